id: rcsmld_rcsmld_metric
label: RCSMLD Metric
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: max_layers, label: Max layers, dtype: int, default: 4, options: ['1', '2', '3', '4']}
- id: ce_aware
  label: Estimation error (III-E)
  category: Improvements
  default: None
  options: [None, 'True', 'False']
  option_labels: [As in MMSE-SPIC, 'On', 'Off']
  hide: part
- {id: log_sum, label: Sum likelihoods, base_key: ce_aware}
- {id: reduction, label: Reduction (III-C), base_key: ce_aware}
- {id: gibbs, label: Gibbs sampling (III-F), base_key: ce_aware}

inputs:
- {label: model, dtype: float, vlen: 28}
- {label: candidates, dtype: byte, vlen: 144}

outputs:
- {label: metric, dtype: float, vlen: '${ 8 * max_layers }'}

asserts:
- ${ 1 <= max_layers <= 4 }
- ${ {ce_aware, log_sum, reduction, gibbs} <= {None, True, False} }
- ${ not (gibbs and log_sum) }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.rcsmld_metric(
        max_layers=${max_layers}, ce_aware=${ce_aware or None}, log_sum=${log_sum or None},
        reduction=${reduction or None}, gibbs=${gibbs or None},
    )
  callbacks:
  - |-
    set_options(**{
    % for name in 'ce_aware log_sum reduction gibbs'.split():
        '${name}': ${context[name] or None},
    % endfor
    })

documentation: |-
  Stage 3 of 4. It scores the vectors that the candidates span, and takes LLRs from the scores. A bit on which all \
  vectors agree comes out as NaN, which the LLR Combiner resolves.

  It follows the settings of the MMSE-SPIC block before it, whose help explains them; those here override them. \
  Reduction and Gibbs sampling belong to the paper's search: with the default detector, switch them on in MMSE-SPIC.

file_format: 1
