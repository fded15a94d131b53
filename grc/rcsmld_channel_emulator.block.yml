id: rcsmld_channel_emulator
label: LTE Channel Emulator
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: n_tx, label: Tx antennas, dtype: int, default: 4, options: ['1', '2', '4']}
- {id: n_rx, label: Rx antennas, dtype: int, default: 4, options: ['1', '2', '4', '8']}
- {id: sample_rate, label: Sample rate, dtype: real, default: '1.92e6'}
- {id: profile, label: Profile, dtype: string, default: ETU, options: [static, EPA, EVA, ETU]}
- {id: doppler_hz, label: Doppler (Hz), dtype: real, default: 70.0}
- id: correlation
  label: Correlation
  default: '"low"'
  options: ['"low"', '"medium"', '"high"']
  option_labels: [low, medium, high]
- {id: snr_db, label: SNR (dB), dtype: real, default: 30.0}
- {id: tx_evm, label: Transmit EVM, dtype: real, default: 0.0, hide: "${ 'none' if tx_evm else 'part' }"}
- {id: cfo_hz, label: Offset (Hz), dtype: real, default: 0.0, hide: "${ 'none' if cfo_hz else 'part' }"}
- {id: seed, label: Seed, category: Simulation, dtype: int, default: 0, hide: part}
- {id: true_channel, label: True channel of cell, category: Simulation, default: None, hide: part}

inputs:
- {label: tx, dtype: complex, multiplicity: '${ n_tx }'}

outputs:
- {label: rx, dtype: complex, multiplicity: '${ n_rx }'}
- {label: true_h, dtype: complex, hide: '${ true_channel is None }'}

asserts:
- ${ 1 <= n_tx <= 8 and 1 <= n_rx <= 8 }
- ${ 1e5 <= sample_rate <= 1e9 }
- ${ profile.upper() in ('STATIC', 'EPA', 'EVA', 'ETU') }
- ${ 0 <= doppler_hz <= 1500 }
- ${ correlation in ('low', 'medium', 'high') or len(correlation) == 2 and 0 <= min(correlation) <= max(correlation) <= 1 }
- ${ snr_db >= -100 }
- ${ 0 <= tx_evm <= 0.5 }
- ${ abs(cfo_hz) <= 1e6 }
- ${ seed >= 0 }
- ${ true_channel is None or (true_channel.n_ports, true_channel.sample_rate) == (n_tx, sample_rate) }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.channel_emulator(
        n_tx=${n_tx}, n_rx=${n_rx}, sample_rate=${sample_rate}, profile=${profile}, doppler_hz=${doppler_hz},
        correlation=${correlation}, snr_db=${snr_db}, tx_evm=${tx_evm}, cfo_hz=${cfo_hz}, seed=${seed},
        true_channel=${true_channel or None},
    )
  callbacks:
  - set_profile(${profile})
  - set_doppler_hz(${doppler_hz})
  - set_correlation(${correlation})
  - set_snr_db(${snr_db})
  - set_tx_evm(${tx_evm})
  - set_cfo_hz(${cfo_hz})

documentation: |-
  A fading MIMO channel of 36.101 on time samples, with transmitter error, frequency offset and noise. Underlined \
  settings can change while the flowgraph runs.

  Parameters:
  Profile: the delay profile. static is a fixed, flat channel.
  Doppler: the largest shift, with the Jakes spectrum; 0 freezes the fading.
  Correlation: of the antennas; a level, or a pair (alpha, beta) for transmitter and receiver, such as (0.1, 0.1).
  SNR: per resource element and receive antenna, for the PDSCH Source's signal. float("inf") adds no noise.
  Transmit EVM is the transmitter's error as a fraction: 6% is 0.06.
  True channel of cell: rcsmld.Cell(pci, n_prb, n_ports), as the source sends it, adds the output true_h. Give the \
  receiver the same cell as Known cell.

file_format: 1
