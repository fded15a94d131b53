id: rcsmld_monitor
label: RCSMLD Monitor
category: '[RCSMLD]'
flags: [python, need_qt_gui]

parameters:
- {id: max_layers, label: Max layers, dtype: int, default: 4, options: ['1', '2', '3', '4']}
- {id: title, label: Title, dtype: string, hide: part}
- {id: reference_label, label: Reference label, dtype: string, default: MMSE, hide: part}
- {id: history_s, label: History (s), dtype: real, default: 30.0, hide: part}
- {id: update_s, label: Update period (s), dtype: real, default: 0.4, hide: part}
- {id: gui_hint, label: GUI Hint, dtype: gui_hint, hide: part}

inputs:
- {label: symbols, dtype: float, vlen: 20}
- {label: spic, dtype: float, vlen: '${ 8 * max_layers }'}
- {label: metric, dtype: float, vlen: '${ 8 * max_layers }'}
- {label: llr, dtype: float, vlen: '${ 8 * max_layers }'}
- {id: results, domain: message, optional: true}
- {id: status, domain: message, optional: true}
- {id: reference, domain: message, optional: true}

asserts:
- ${ 1 <= max_layers <= 4 }
- ${ 5 <= history_s <= 3600 }
- ${ 0.05 <= update_s <= 5 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.monitor(
        max_layers=${max_layers}, title=${title}, reference_label=${reference_label}, history_s=${history_s},
        update_s=${update_s},
    )
    ${gui_hint() % ('self.%s.qwidget()' % id)}

documentation: |-
  Shows each layer's constellation before and after interference cancellation, histograms of the LLRs, SINR, block \
  error rate, throughput, and the cell. It draws a sample of the streams and never holds them up.

  Inputs:
  symbols, spic, metric, llr: from an LTE Receiver with Taps on, or from MMSE-SPIC, Metric and the LLR Combiner. Max \
  layers must be the same as theirs: for a receiver, its antennas, but at most 4.
  results: the summaries of the receiver or the PDSCH Decoder, for block error rate and throughput. Their results \
  do too, at more cost.
  status: from the receiver, for the cell and the lock.
  reference: the receiver's reference, or any other results, drawn beside the first under Reference label.

file_format: 1
