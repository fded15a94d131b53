id: rcsmld_llr_combiner
label: RCSMLD LLR Combiner
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: max_layers, label: Max layers, dtype: int, default: 4, options: ['1', '2', '3', '4']}
- {id: alpha, label: Alpha, default: None, hide: "${ 'part' if alpha is None else 'none' }"}
- id: combining
  label: Combining (III-B)
  default: None
  options: [None, 'True', 'False']
  option_labels: [As in MMSE-SPIC, 'On', 'Off']
  hide: part

inputs:
- {label: spic, dtype: float, vlen: '${ 8 * max_layers }'}
- {label: metric, dtype: float, vlen: '${ 8 * max_layers }'}

outputs:
- {label: llr, dtype: float, vlen: '${ 8 * max_layers }'}

asserts:
- ${ 1 <= max_layers <= 4 }
- ${ alpha is None or 0 <= alpha <= 1 }
- ${ combining in (None, True, False) }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.llr_combiner(max_layers=${max_layers}, alpha=${alpha or None}, combining=${combining or None})
  callbacks:
  - set_alpha(${alpha or None})
  - "set_options(**{'combining': ${combining or None}})"

documentation: |-
  Stage 4 of 4: alpha * metric + (1 - alpha) * spic, and the rule for a bit that the search missed.
  Alpha lies within 0 to 1, and can change while the flowgraph runs. None follows the MMSE-SPIC block.

  Output:
  llr: ln P(1)/P(0) for one resource element. Layer 0's bits come first, without gaps, and zeros fill the row.

file_format: 1
