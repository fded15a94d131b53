id: rcsmld_pcap_sink
label: LTE PCAP Sink
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: path, label: File, dtype: file_save, default: lte.pcap}
- id: overwrite
  label: Overwrite
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']

inputs:
- {id: pdus, domain: message}

asserts:
- ${ path != '' }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.pcap_sink(path=${path}, overwrite=${overwrite})

documentation: |-
  Writes the pdus of an LTE Receiver or PDSCH Decoder as MAC-LTE packets, which Wireshark opens with no set-up. The \
  file is valid after every packet, and may be a named pipe that Wireshark is reading.
  A file that exists is refused unless Overwrite is on.

file_format: 1
