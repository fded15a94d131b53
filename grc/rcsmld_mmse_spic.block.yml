id: rcsmld_mmse_spic
label: RCSMLD MMSE-SPIC
category: '[RCSMLD]'
flags: [python]

parameters:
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
- {label: model, dtype: float, vlen: 28}

outputs:
- {label: spic, dtype: float, vlen: '${ 8 * max_layers }'}
- {label: candidates, dtype: byte, vlen: 144, optional: true}
- {label: symbols, dtype: float, vlen: 20, optional: true}

asserts:
- ${ 1 <= max_layers <= 4 }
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
    rcsmld.mmse_spic(
        max_layers=${max_layers}, method=${method}, alpha=${alpha or None}, seed=${seed}, threads=${threads},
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
        real_pairs ce_aware gibbs ordering reuse_deltas ep log_sum'.split():
        '${name}': ${context[name] or None},
    % endfor
    })

documentation: |-
  Stage 2 of 4: MMSE filtering with soft interference cancellation. The detector is chosen here, and the later stages \
  follow it. Underlined settings can change while the flowgraph runs. None leaves a setting to the detector.

  Outputs:
  spic: first LLRs, for the LLR Combiner.
  candidates: what the Metric block is to try.
  symbols: estimates before and after cancellation, and SINRs, for the Monitor. It needs candidates connected too.

  General:
  Detector: RCSMLD is the most accurate for its cost and needs no tuning. The exhaustive ones are slow yardsticks.
  Alpha: the weight of the search's LLRs against those of SPIC, 0 to 1.

  Improvements (numbered as the paper's sections):
  Cancellation: iterate soft interference cancellation before choosing candidates.
  Combining: mix the search's LLRs with those of SPIC.
  Reduction: skip vectors that hold two or more least likely candidates.
  Real pairs: group real dimensions across layers.
  Estimation error: let the noise of a vector grow with its energy and ce_var.
  Gibbs sampling: start samplers from the best candidates. It excludes Sum likelihoods.
  SINR ordering: give the weakest group the most candidates.
  Reuse deltas: look the delta terms up in a table while H stays the same.
  Expectation propagation: in place of SPIC's posterior feedback.
  Sum likelihoods: of all vectors, instead of taking the best.

  Search:
  Candidates: set sizes, weakest group first, such as (5, 5, 3, 3). This selects the paper's search.
  Survivors: paths that RCSMLD keeps at each depth of its tree.
  Threads: results do not depend on their number.

file_format: 1
