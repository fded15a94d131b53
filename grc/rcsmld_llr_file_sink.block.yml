id: rcsmld_llr_file_sink
label: RCSMLD LLR File Sink
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_save, default: llr.npy}
- {id: max_layers, label: Max layers, dtype: int, default: 4, options: ['1', '2', '3', '4']}
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- {label: llr, dtype: float, vlen: '${ 8 * max_layers }'}

asserts:
- ${ path != '' }
- ${ 1 <= max_layers <= 4 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.llr_file_sink(path=${path}, max_layers=${max_layers}, overwrite=${overwrite})

documentation: |-
  Saves each grant's LLRs, still scrambled, as float32 in a NumPy file. NAME.index.jsonl, beside it, lists the \
  grants, and rcsmld.recordings.load_soft_values reads both. The stream must have started at the PDSCH Demapper.
  A file that exists is refused unless Overwrite is on.

file_format: 1
