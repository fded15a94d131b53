id: rcsmld_front_end
label: LTE Front End
category: '[RCSMLD]'
flags: [python]

parameters:
- {id: sample_rate, label: Sample rate, dtype: real, default: '1.92e6', hide: "${ 'all' if rate_of else 'none' }"}
- {id: rate_of, label: Rate of block, dtype: name, hide: "${ 'none' if rate_of else 'part' }"}
- {id: n_antennas, label: Antennas, dtype: int, default: 4, options: ['1', '2', '4', '8']}
- id: live
  label: Live
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
  hide: part
- {id: pci, label: Cell (PCI), category: Synchronisation, default: None, hide: "${ 'part' if pci is None else 'none' }"}
- {id: known_cell, label: Known cell, category: Synchronisation, default: None, hide: part}
- {id: batch_ms, label: Batch (ms), base_key: known_cell, dtype: real, default: 10.0}

inputs:
- {label: rx, dtype: complex, multiplicity: '${ n_antennas }'}

outputs:
- {label: grid, dtype: complex}
- {id: status, domain: message, optional: true}

asserts:
- ${ 1 <= n_antennas <= 8 }
- ${ rate_of or 1.92e6 <= sample_rate <= 250e6 }
- ${ pci in (None, *range(504)) }
- ${ known_cell is None or rate_of or known_cell.sample_rate == sample_rate }
- ${ 0 <= batch_ms <= 100 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.front_end(
        n_antennas=${n_antennas}, pci=${pci or None}, known_cell=${known_cell or None}, live=${live},
        batch_ms=${batch_ms},
        sample_rate=${'self.%s.sample_rate' % rate_of if rate_of else sample_rate},
    )

documentation: |-
  Finds an LTE FDD cell, follows its timing and frequency, and takes the FFT. Connect grid to the PDSCH Demapper. \
  status tells of the cell, the lock, and why nothing is found.

  Parameters:
  Sample rate: any from 1.92e6 up that covers the carrier.
  Rate of block: the ID of a Recording, Radio or ZeroMQ source, to take the rate from it when the flowgraph starts.
  Cell: a PCI, or None for the strongest cell.
  Known cell: rcsmld.Cell(pci, n_prb, n_ports) skips synchronisation, for an emulated link that starts with the \
  stream.
  Batch: how much signal it gathers before it works: less delay, or less CPU time. Use 0 in a HARQ loop.
  Live: drop whole subframes rather than hold up a radio.

file_format: 1
