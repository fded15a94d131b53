id: rcsmld_pdsch_decoder
label: LTE PDSCH Decoder
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: max_layers, label: Max layers, dtype: int, default: 4, options: ['1', '2', '3', '4']}
- id: tm
  label: Mode
  dtype: int
  default: 3
  options: ['1', '2', '3', '4']
  option_labels: [1 (one port), 2 (diversity), 3 (open loop), 4 (closed loop)]
- {id: category, label: UE category, dtype: int, default: 5, options: ['1', '2', '3', '4', '5'], hide: part}
- {id: max_iterations, label: Turbo iterations, dtype: int, default: 8, hide: part}
- {id: threads, label: Threads, dtype: int, default: 1, hide: part}

inputs:
- {label: llr, dtype: float, vlen: '${ 8 * max_layers }'}
- {label: model, dtype: float, vlen: 28, optional: true}

outputs:
- {id: pdus, domain: message, optional: true}
- {id: results, domain: message, optional: true}
- {id: packets, domain: message, optional: true}
- {id: summaries, domain: message, optional: true}

asserts:
- ${ 1 <= max_layers <= 4 }
- ${ tm in (1, 2, 3, 4) }
- ${ 1 <= category <= 5 }
- ${ 1 <= max_iterations <= 64 }
- ${ threads >= 1 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.pdsch_decoder(
        max_layers=${max_layers}, tm=${tm}, category=${category}, max_iterations=${max_iterations},
        threads=${threads},
    )

documentation: |-
  Descrambling, HARQ combining, turbo decoding and the CRC. Its LLRs must come from a detector behind the PDSCH \
  Demapper. Mode and UE category set the size of the soft buffer.
  Connect model, from Channel Ingest, to detect a grant again with the turbo decoder's help when its CRC fails.

  Outputs:
  pdus: each transport block that passes its CRC, once.
  results: every attempt, for a Link Report or the source's harq port.
  summaries: the same in brief, many to a message. They cost far less, and are all that the Monitor needs.
  packets: the PDUs that the PDSCH Source was given.

file_format: 1
