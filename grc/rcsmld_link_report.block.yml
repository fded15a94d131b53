id: rcsmld_link_report
label: LTE Link Report
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: label, label: Label, dtype: string, default: Link}

inputs:
- {id: results, domain: message, optional: true}
- {id: status, domain: message, optional: true}

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.link_report(label=${label})

documentation: |-
  Prints the cell, anything that stands in the way of decoding and, when the flowgraph ends, block error rate and \
  throughput. Each line starts with Label.

  Inputs:
  results: from an LTE Receiver or PDSCH Decoder.
  status: from the receiver, or from one Front End or PDSCH Demapper. The figure in Mb/s needs the receiver's or the \
  demapper's.

file_format: 1
