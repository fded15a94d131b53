id: rcsmld_receiver
label: LTE Receiver
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: sample_rate, label: Sample rate, dtype: real, default: '1.92e6', hide: "${ 'all' if rate_of else 'none' }"}
- {id: rate_of, label: Rate of block, dtype: name, hide: "${ 'none' if rate_of else 'part' }"}
- {id: n_antennas, label: Antennas, dtype: int, default: 4, options: ['1', '2', '4', '8']}
- {id: rnti, label: RNTI, dtype: hex, default: '0x1234'}
- id: tm
  label: Mode
  dtype: int
  default: 3
  options: ['1', '2', '3', '4']
  option_labels: [1 (one port), 2 (diversity), 3 (open loop), 4 (closed loop)]
- id: method
  label: Detector
  dtype: string
  default: rcsmld
  options: [rcsmld, paper, basic, mmse, spic, mlm, map]
  option_labels: [RCSMLD, RCSMLD as in the paper, Basic RCSMLD, MMSE, MMSE-SPIC, Exhaustive max-log, Exhaustive MAP]
- id: effort
  label: Effort
  default: None
  options: [None, '"fast"', '"thorough"']
  option_labels: [Standard, Fast, Thorough]
  hide: ${ ('none' if effort else 'part') if method == 'rcsmld' else 'all' }
- {id: alpha, label: Alpha, default: None, hide: "${ 'part' if alpha is None else 'none' }"}
- {id: tx_evm, label: Transmit EVM, dtype: real, default: 0.0, hide: part}
- id: taps
  label: Taps
  default: 'False'
  options: ['False', '"sampled"', 'True']
  option_labels: [None, A sample for the Monitor, Every resource element]
  hide: part
- id: live
  label: Live
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- {id: p_a_db, label: P_A (dB), category: UE, default: None, hide: part}
- {id: p_b, label: P_B, base_key: p_a_db, options: [None, '0', '1', '2', '3'], option_labels: [Automatic]}
- {id: qam256, label: 256QAM table, base_key: live, category: UE}
- {id: category, label: UE category, category: UE, dtype: int, default: 5, options: ['1', '2', '3', '4', '5'], hide: part}
- {id: max_iterations, label: Turbo iterations, category: UE, dtype: int, default: 8, hide: part}
- {id: feedback, label: Decoder feedback, base_key: live}
- id: reference
  label: Compare with
  default: None
  options: [None, '"mmse"', '"spic"', '"basic"', '"paper"']
  option_labels: [Nothing, MMSE, MMSE-SPIC, Basic RCSMLD, RCSMLD as in the paper]
  hide: ${ 'none' if reference else 'part' }
- {id: pci, label: Cell (PCI), category: Front end, default: None, hide: "${ 'part' if pci is None else 'none' }"}
- {id: known_cell, label: Known cell, category: Front end, default: None, hide: part}
- {id: batch_ms, label: Batch (ms), base_key: known_cell, dtype: real, default: 10.0}
- {id: true_channel, label: True channel input, base_key: live, category: Front end}
- id: cancellation
  label: Cancellation (III-A)
  category: Improvements
  default: None
  options: [None, 'True', 'False']
  option_labels: [The detector's choice, 'On', 'Off']
  hide: part
- {id: combining, label: Combining (III-B), base_key: cancellation}
- {id: reduction, label: Reduction (III-C), base_key: cancellation}
- {id: real_pairs, label: Real pairs (III-D), base_key: cancellation}
- {id: ce_aware, label: Estimation error (III-E), base_key: cancellation}
- {id: gibbs, label: Gibbs sampling (III-F), base_key: cancellation}
- {id: ordering, label: SINR ordering (IV), base_key: cancellation}
- {id: reuse_deltas, label: Reuse deltas (IV), base_key: cancellation}
- {id: ep, label: Expectation propagation, base_key: cancellation}
- {id: log_sum, label: Sum likelihoods, base_key: cancellation}
- {id: candidates, label: Candidates, category: Search, default: None, hide: part}
- {id: survivors, label: Survivors, base_key: candidates}
- {id: iterations, label: SPIC iterations, base_key: candidates}
- {id: gibbs_samplers, label: Gibbs samplers, base_key: candidates}
- {id: gibbs_sweeps, label: Gibbs sweeps, base_key: candidates}
- {id: seed, label: Gibbs seed, base_key: candidates, dtype: int, default: 0}
- {id: threads, label: Threads, base_key: seed, default: 1}

inputs:
- {label: rx, dtype: complex, multiplicity: '${ n_antennas }'}
- {label: true_h, dtype: complex, hide: '${ not true_channel }'}

outputs:
- {label: symbols, dtype: float, vlen: 20, hide: '${ not taps }'}
- &llr {label: spic, dtype: float, vlen: '${ 8 * min(n_antennas, 4) }', hide: '${ not taps }'}
- {<<: *llr, label: metric}
- {<<: *llr, label: llr}
- {id: summaries, domain: message, optional: true}
- {id: status, domain: message, optional: true}
- {id: reference, domain: message, hide: '${ not reference }'}
- {id: results, domain: message, optional: true}
- {id: pdus, domain: message, optional: true}
- {id: packets, domain: message, optional: true}

asserts:
- ${ 1 <= n_antennas <= 8 }
- ${ 0 <= int(rnti, 16) <= 0xFFF3 }
- ${ tm in (1, 2, 3, 4) }
- ${ p_a_db is None or -10 <= p_a_db <= 10 }
- ${ p_b in (None, 0, 1, 2, 3) }
- ${ 1 <= category <= 5 }
- ${ 1 <= max_iterations <= 64 }
- ${ rate_of or 1.92e6 <= sample_rate <= 250e6 }
- ${ pci in (None, *range(504)) }
- ${ known_cell is None or rate_of or known_cell.sample_rate == sample_rate }
- ${ 0 <= batch_ms <= 100 }
- ${ not true_channel or known_cell and not live }
- ${ taps in (False, True, 'sampled') }
- ${ reference in (None, 'rcsmld', 'paper', 'basic', 'mmse', 'spic', 'mlm', 'map') }
- ${ 0 <= tx_evm <= 1 }
- ${ method in ('rcsmld', 'paper', 'basic', 'mmse', 'spic', 'mlm', 'map') }
- ${ effort in (None, 'fast', 'standard', 'thorough') }
- ${ alpha is None or 0 <= alpha <= 1 }
- ${ {cancellation, combining, reduction, real_pairs, ce_aware} <= {None, True, False} }
- ${ {gibbs, ordering, reuse_deltas, ep, log_sum} <= {None, True, False} }
- ${ not (gibbs and log_sum) }
- ${ candidates is None or 1 <= len(candidates) <= 4 and set(candidates) <= set(range(1, 257)) }
- ${ survivors in (None, 2, 4, 8, 16, 24, 32, 48, 64, 128) }
- ${ {iterations, gibbs_samplers, gibbs_sweeps} <= {None, *range(1, 17)} }
- ${ seed >= 0 and 1 <= threads <= 256 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.receiver(
        n_antennas=${n_antennas}, rnti=${rnti}, tm=${tm}, p_a_db=${p_a_db or None}, p_b=${p_b or None},
        qam256=${qam256}, category=${category}, pci=${pci or None}, known_cell=${known_cell or None},
        true_channel=${true_channel}, live=${live}, batch_ms=${batch_ms}, taps=${taps}, feedback=${feedback},
        reference=${reference or None}, max_iterations=${max_iterations}, method=${method}, alpha=${alpha or None},
        tx_evm=${tx_evm}, seed=${seed}, threads=${threads},
        sample_rate=${'self.%s.sample_rate' % rate_of if rate_of else sample_rate},
    % for name in 'effort candidates survivors iterations gibbs_samplers gibbs_sweeps cancellation combining reduction \
        real_pairs ce_aware gibbs ordering reuse_deltas ep log_sum'.split():
        ${name}=${context[name] or None},
    % endfor
    )
  callbacks:
  - set_method(${method})
  - set_alpha(${alpha or None})
  - |-
    set_options(**{
    % for name in 'effort candidates survivors iterations gibbs_samplers gibbs_sweeps cancellation combining reduction \
        real_pairs ce_aware gibbs ordering reuse_deltas ep log_sum tx_evm'.split():
        '${name}': ${context[name] or None},
    % endfor
    })

documentation: |-
  The whole LTE FDD downlink receiver: samples in, transport blocks out.
  The detector's settings are explained in the help of RCSMLD MMSE-SPIC.

  Parameters:
  RNTI and Mode: whose data to decode. System information is always decoded; an RNTI of 0 asks for nothing else.
  P_A and P_B: the power offsets of 36.213 5.2. None takes those that give the PDSCH a gain of 1.
  Transmit EVM is the transmitter's error as a fraction: 6% is 0.06.
  Taps: adds the outputs of the detector's stages. A sample is enough for the Monitor, and costs little; the file \
  sinks need every resource element.
  Decoder feedback: detect a grant again, with the turbo decoder's help, when its CRC fails.
  Compare with: runs a second detector on the same estimates, and adds the output reference for its results.
  Sample rate: any from 1.92e6 up that covers the carrier.
  Rate of block: the ID of a Recording, Radio or ZeroMQ source, to take the rate from it when the flowgraph starts.
  Cell: a PCI, or None for the strongest cell.
  Known cell: rcsmld.Cell(pci, n_prb, n_ports) skips synchronisation, for an emulated link that starts with the \
  stream.
  Batch: how much signal it gathers before it works: less delay, or less CPU time. Use 0 in a HARQ loop.
  Live: drop whole subframes rather than hold up a radio.
  True channel input: takes the Channel Emulator's true channel in place of estimates. It needs Known cell.

  Outputs:
  pdus: each transport block that passes its CRC, once.
  results: every attempt, for a Link Report or the source's harq port.
  summaries: the same in brief, many to a message. They cost far less, and are all that the Monitor needs.
  packets: the PDUs that the PDSCH Source was given.
  status: the cell, the lock, the SNR, and why something cannot be decoded.

file_format: 1
