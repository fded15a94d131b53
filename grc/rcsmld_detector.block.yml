id: rcsmld_detector
label: RCSMLD Detector
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: n_antennas, label: Antennas, dtype: int, default: 4, options: ['1', '2', '4', '8']}
- {id: max_layers, label: Max layers, dtype: int, default: 4, options: ['1', '2', '3', '4']}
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
- {id: tx_evm, label: Transmit EVM, dtype: real, default: 0.0}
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
- {label: llr, dtype: float, vlen: '${ 8 * max_layers }'}

asserts:
- ${ 1 <= n_antennas <= 8 }
- ${ 1 <= max_layers <= 4 }
- ${ 0 <= tx_evm <= 1 }
- ${ not modulation or set([modulation] if isinstance(modulation, str) else modulation) <= {'qpsk', '16qam', '64qam', '256qam'} }
- ${ not modulation or isinstance(modulation, str) or len(modulation) <= max_layers }
- ${ noise_var is None or noise_var >= 0 }
- ${ noise_covariance is None or [len(row) for row in noise_covariance] == [n_antennas] * n_antennas }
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
    rcsmld.detector(
        n_antennas=${n_antennas}, max_layers=${max_layers}, method=${method}, alpha=${alpha or None},
        tx_evm=${tx_evm}, seed=${seed}, threads=${threads}, modulation=${modulation or None},
        noise_var=${noise_var or None}, noise_covariance=${noise_covariance or None},
    % for name in 'effort candidates survivors iterations gibbs_samplers gibbs_sweeps cancellation combining reduction \
        real_pairs ce_aware gibbs ordering reuse_deltas ep log_sum'.split():
        ${name}=${context[name] or None},
    % endfor
    )
  callbacks:
  - set_method(${method})
  - set_alpha(${alpha or None})
  - set_noise_var(${noise_var or None})
  - set_noise_covariance(${noise_covariance or None})
  - |-
    set_options(**{
    % for name in 'effort candidates survivors iterations gibbs_samplers gibbs_sweeps cancellation combining reduction \
        real_pairs ce_aware gibbs ordering reuse_deltas ep log_sum tx_evm'.split():
        '${name}': ${context[name] or None},
    % endfor
    })

documentation: |-
  Channel Ingest, MMSE-SPIC, Metric and LLR Combiner in one block, with the same LLRs at less cost.
  The detector's settings are explained in the help of RCSMLD MMSE-SPIC.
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

  Output:
  llr: ln P(1)/P(0). Layer 0's bits come first, without gaps, and zeros fill the row.

file_format: 1
