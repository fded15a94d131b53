id: rcsmld_pdsch_source
label: LTE PDSCH Source
category: '[RCSMLD]'
flags: [python, throttle]

parameters:
- id: n_prb
  label: Bandwidth
  dtype: int
  default: 6
  options: ['6', '15', '25', '50', '75', '100']
  option_labels: ['1.4 MHz, 1.92 Msps', '3 MHz, 3.84 Msps', '5 MHz, 7.68 Msps', '10 MHz, 15.36 Msps',
    '15 MHz, 23.04 Msps', '20 MHz, 30.72 Msps']
- {id: n_ports, label: Ports, dtype: int, default: 4, options: ['1', '2', '4']}
- id: tm
  label: Mode
  dtype: int
  default: 3
  options: ['1', '2', '3', '4']
  option_labels: [1 (one port), 2 (diversity), 3 (open loop), 4 (closed loop)]
- {id: rank, label: Rank, dtype: int, default: 4, options: ['1', '2', '3', '4']}
- {id: mcs, label: MCS, default: 16}
- {id: rnti, label: RNTI, dtype: hex, default: '0x1234'}
- {id: n_subframes, label: Subframes, dtype: int, default: 0, hide: "${ 'none' if n_subframes else 'part' }"}
- id: paced
  label: Real time
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- {id: random_data, label: Random data, base_key: paced, default: 'True'}
- {id: seed, label: Seed, dtype: int, default: 0, hide: part}
- {id: pci, label: Cell (PCI), category: Cell, dtype: int, default: 1, hide: part}
- {id: extended_cp, label: Extended CP, base_key: paced, category: Cell}
- {id: p_a_db, label: P_A (dB), category: Cell, default: None, hide: part}
- {id: p_b, label: P_B, base_key: p_a_db, options: [None, '0', '1', '2', '3'], option_labels: [Automatic]}
- {id: cfi, label: CFI, base_key: p_b, options: [None, '1', '2', '3']}
- {id: qam256, label: 256QAM table, base_key: paced, category: Scheduling}
- {id: pmi, label: PMI, base_key: p_a_db, category: Scheduling}
- {id: prbs, label: PRBs, base_key: pmi}
- {id: dci_format, label: DCI format, base_key: pmi, options: [None, '"1A"'], option_labels: [The mode's own, 1A]}
- id: aggregation_level
  label: Aggregation level
  base_key: pmi
  options: [None, '1', '2', '4', '8']
  option_labels: [Largest that fits]
- id: sync_subframes
  label: Subframes 0 and 5
  base_key: pmi
  dtype: string
  default: lower
  options: [lower, keep, empty]
  option_labels: [Same code rate, Same MCS, No data]
- {id: max_transmissions, label: Transmissions, category: HARQ, dtype: int, default: 1, hide: part}
- {id: feedback_timeout, label: Timeout (s), base_key: max_transmissions, dtype: real, default: 1.0}

inputs:
- {id: pdus, domain: message, optional: '${ random_data }'}
- {id: harq, domain: message, optional: '${ max_transmissions == 1 }'}

outputs:
- {label: tx, dtype: complex, multiplicity: '${ n_ports }'}

asserts:
- ${ n_prb in (6, 15, 25, 50, 75, 100) }
- ${ n_ports in (1, 2, 4) }
- ${ tm in (1, 2, 3, 4) }
- ${ p_a_db is None or -10 <= p_a_db <= 10 }
- ${ p_b in (None, 0, 1, 2, 3) }
- ${ tm == 1 or n_ports > 1 }
- ${ 1 <= rank <= n_ports }
- ${ rank == 1 or tm in (3, 4) and dci_format != '1A' }
- ${ all(0 <= index <= 28 - qam256 for index in (mcs if isinstance(mcs, (list, tuple)) else [mcs])) }
- ${ 1 <= int(rnti, 16) <= 0xFFF3 }
- ${ 0 <= pci <= 503 }
- ${ cfi in (None, 1, 2, 3) }
- ${ sync_subframes in ('lower', 'keep', 'empty') }
- ${ n_subframes >= 0 }
- ${ 1 <= max_transmissions <= 8 }
- ${ feedback_timeout > 0 }
- ${ 'rcsmld' not in globals() or rcsmld.companion.mcs_and_scheduling_fit_the_cell(globals()) }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.pdsch_source(
        n_prb=${n_prb}, n_ports=${n_ports}, tm=${tm}, rank=${rank}, mcs=${mcs}, pci=${pci}, rnti=${rnti},
        p_a_db=${p_a_db or None}, p_b=${p_b or None}, qam256=${qam256}, extended_cp=${extended_cp},
        random_data=${random_data}, max_transmissions=${max_transmissions}, feedback_timeout=${feedback_timeout},
        n_subframes=${n_subframes}, paced=${paced}, seed=${seed}, cfi=${cfi or None}, pmi=${pmi or None},
        prbs=${prbs or None}, dci_format=${dci_format or None}, aggregation_level=${aggregation_level or None},
        sync_subframes=${sync_subframes},
    )
  callbacks:
  - set_rank(${rank})
  - set_mcs(${mcs})

documentation: |-
  An LTE FDD downlink to one UE, as time samples: one output for each antenna port, at the rate shown beside the \
  bandwidth.

  General:
  Rank and MCS can change while the flowgraph runs. MCS is one index, or a pair for the two codewords. The highest \
  ones may not fit a narrow carrier, where the code rate would pass 0.93.
  Subframes: it ends after so many, of 1 ms each; 0 for no limit.
  Real time: sends no faster than a radio would. No Throttle block is needed.
  Random data: fills the blocks whenever no PDU is waiting at the pdus port.

  Cell and Scheduling:
  P_A and P_B: the power offsets of 36.213 5.2. None takes those that give the PDSCH a gain of 1.
  PMI: the codebook index in mode 4. PRBs: a list of those to use; None for all.

  HARQ:
  With more than 1 transmission, connect a receiver's results to harq, and set its Batch to 0. The source waits for \
  each answer, for at most Timeout.

file_format: 1
