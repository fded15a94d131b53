id: rcsmld_symbol_file_sink
label: RCSMLD Symbol File Sink
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_save, default: symbols.npy}
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- {id: cancelled, label: After cancellation, base_key: overwrite}

inputs:
- {label: symbols, dtype: float, vlen: 20}

asserts:
- ${ path != '' }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.symbol_file_sink(path=${path}, cancelled=${cancelled}, overwrite=${overwrite})

documentation: |-
  Saves each grant's equalised symbols, from MMSE-SPIC or a receiver's taps, as complex64 in a NumPy file. \
  NAME.index.jsonl, beside it, lists the grants, and rcsmld.recordings.load_soft_values reads both. The stream must \
  have started at the PDSCH Demapper.
  A file that exists is refused unless Overwrite is on.

file_format: 1
