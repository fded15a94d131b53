id: rcsmld_channel_ingest
label: RCSMLD Channel Ingest
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: n_antennas, label: Antennas, dtype: int, default: 4, options: ['1', '2', '4', '8']}
- {id: max_layers, label: Max layers, dtype: int, default: 4, options: ['1', '2', '3', '4']}
- {id: tx_evm, label: Transmit EVM, dtype: real, default: 0.0}
- id: modulation
  label: Modulation
  category: Own receiver
  default: None
  options: [None, '"qpsk"', '"16qam"', '"64qam"', '"256qam"']
  option_labels: [From the settings tag, QPSK, 16QAM, 64QAM, 256QAM]
  hide: ${ 'none' if modulation else 'part' }
- id: noise_var
  label: Noise variance
  category: Own receiver
  default: None
  hide: ${ 'part' if noise_var is None else 'none' }
- {id: noise_covariance, label: Noise covariance, category: Own receiver, default: None, hide: part}

inputs:
- {label: 'y', dtype: complex, vlen: '${ n_antennas }'}
- {label: h, dtype: complex, vlen: '${ n_antennas * max_layers }'}
- {label: noise_var, dtype: float, optional: '${ noise_var is not None or noise_covariance is not None }'}
- {label: ce_var, dtype: float, optional: true}

outputs:
- {label: model, dtype: float, vlen: 28}

asserts:
- ${ 1 <= n_antennas <= 8 }
- ${ 1 <= max_layers <= 4 }
- ${ 0 <= tx_evm <= 1 }
- ${ not modulation or set([modulation] if isinstance(modulation, str) else modulation) <= {'qpsk', '16qam', '64qam', '256qam'} }
- ${ not modulation or isinstance(modulation, str) or len(modulation) <= max_layers }
- ${ noise_var is None or noise_var >= 0 }
- ${ noise_covariance is None or [len(row) for row in noise_covariance] == [n_antennas] * n_antennas }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.channel_ingest(
        n_antennas=${n_antennas}, max_layers=${max_layers}, tx_evm=${tx_evm}, modulation=${modulation or None},
        noise_var=${noise_var or None}, noise_covariance=${noise_covariance or None},
    )
  callbacks:
  - set_tx_evm(${tx_evm})
  - set_noise_var(${noise_var or None})
  - set_noise_covariance(${noise_covariance or None})

documentation: |-
  Stage 1 of 4. It checks and whitens y = H x + noise, and reduces it to the model that the other stages read. \
  Connect model to both MMSE-SPIC and Metric.
  Transmit EVM is the transmitter's error as a fraction: 6% is 0.06.

  Inputs:
  y: the received vector of each resource element.
  h: its channel, antennas by layers, with the layer running fastest.
  noise_var, ce_var: the noise variance per antenna, and the error variance of one entry of h.
  y needs a packet_len tag at the start of each OFDM symbol. Stream to Tagged Stream adds them.

  Own receiver:
  Modulation stands in for the settings tag: one for all layers, or a list such as ["16qam", "qpsk"].
  Noise variance stands in for the noise_var input.
  Noise covariance is a matrix, antennas by antennas, of interference or coloured noise. It adds to the variance.

file_format: 1
