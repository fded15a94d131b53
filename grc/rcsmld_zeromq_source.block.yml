id: rcsmld_zeromq_source
label: LTE ZeroMQ Source
category: '[RCSMLD]'
flags: [python, throttle]

parameters:
- {id: address, label: Address, dtype: string, default: 'tcp://127.0.0.1:5555'}
- {id: socket_type, label: Sender, dtype: string, default: sub, options: [sub, pull], option_labels: [PUB, PUSH]}
- {id: sample_rate, label: Sample rate, dtype: real, default: '1.92e6'}
- {id: channels, label: Antennas, dtype: int, default: 1, options: ['1', '2', '4', '8']}
- {id: sample_format, label: Format, dtype: string, default: cf32, options: [cf32, ci16, ci8, cu8]}
- {id: timeout, label: Timeout (s), dtype: real, default: 10.0, hide: part}
- {id: duration, label: Duration (s), default: None, hide: "${ 'none' if duration else 'part' }"}

outputs:
- {label: rx, dtype: complex, multiplicity: '${ channels }'}

asserts:
- ${ '://' in address }
- ${ socket_type in ('sub', 'pull') }
- ${ 1.92e6 <= sample_rate <= 250e6 }
- ${ 1 <= channels <= 8 }
- ${ timeout >= 0 }
- ${ duration is None or duration >= 0 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.zeromq_source(
        address=${address}, sample_rate=${sample_rate}, channels=${channels}, sample_format=${sample_format},
        socket_type=${socket_type}, timeout=${timeout}, duration=${duration or None},
    )

documentation: |-
  Receives samples from a ZMQ PUB Sink or PUSH Sink, with or without tags. If the sender passes tags, lost messages \
  are noticed and the receiver is told.

  Parameters:
  Address: where the sender is bound.
  Antennas: how many are interleaved, which is the sender's vector length.
  Timeout: ends after so much silence; 0 waits for ever.

file_format: 1
