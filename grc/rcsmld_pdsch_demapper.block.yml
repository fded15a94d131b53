id: rcsmld_pdsch_demapper
label: LTE PDSCH Demapper
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: n_antennas, label: Antennas, dtype: int, default: 4, options: ['1', '2', '4', '8']}
- {id: max_layers, label: Max layers, dtype: int, default: 4, options: ['1', '2', '3', '4']}
- {id: rnti, label: RNTI, dtype: hex, default: '0x1234'}
- id: tm
  label: Mode
  dtype: int
  default: 3
  options: ['1', '2', '3', '4']
  option_labels: [1 (one port), 2 (diversity), 3 (open loop), 4 (closed loop)]
- {id: tx_evm, label: Transmit EVM, dtype: real, default: 0.0, hide: part}
- {id: p_a_db, label: P_A (dB), category: UE, default: None, hide: part}
- {id: p_b, label: P_B, base_key: p_a_db, options: [None, '0', '1', '2', '3'], option_labels: [Automatic]}
- id: qam256
  label: 256QAM table
  base_key: p_a_db
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- {label: grid, dtype: complex}
- {label: true_h, dtype: complex, optional: true}

outputs:
- {label: 'y', dtype: complex, vlen: '${ n_antennas }'}
- {label: h, dtype: complex, vlen: '${ n_antennas * max_layers }'}
- {label: noise_var, dtype: float}
- {label: ce_var, dtype: float, optional: true}
- {id: status, domain: message, optional: true}

asserts:
- ${ 1 <= n_antennas <= 8 }
- ${ 1 <= max_layers <= 4 }
- ${ 0 <= int(rnti, 16) <= 0xFFF3 }
- ${ tm in (1, 2, 3, 4) }
- ${ p_a_db is None or -10 <= p_a_db <= 10 }
- ${ p_b in (None, 0, 1, 2, 3) }
- ${ 0 <= tx_evm <= 1 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.pdsch_demapper(
        n_antennas=${n_antennas}, max_layers=${max_layers}, rnti=${rnti}, tm=${tm}, p_a_db=${p_a_db or None},
        p_b=${p_b or None}, qam256=${qam256}, tx_evm=${tx_evm},
    )
  callbacks:
  - set_tx_evm(${tx_evm})

documentation: |-
  Estimates channel and noise from the reference signals, reads the PDCCH, and puts out the resource elements of each \
  grant, for Channel Ingest or the Detector.
  true_h, from the Channel Emulator, replaces the estimates. The Front End then needs a known cell.

  Parameters:
  RNTI and Mode: whose data to decode. System information is always decoded; an RNTI of 0 asks for nothing else.
  P_A and P_B: the power offsets of 36.213 5.2. None takes those that give the PDSCH a gain of 1.
  Transmit EVM: the same as the detector's, so that it is not counted twice.

file_format: 1
