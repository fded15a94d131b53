id: rcsmld_recording_source
label: LTE Recording Source
category: '[RCSMLD]'
flags: [python, throttle]

parameters:
- {id: paths, label: File, dtype: file_open}
- {id: n_outputs, label: Antennas, dtype: int, default: 1, options: ['1', '2', '4', '8']}
- id: sample_format
  label: Format
  dtype: string
  options: ['', cf32, ci16, ci8, cu8]
  option_labels: [From the file, cf32 (GNU Radio), ci16 (UHD), ci8 (HackRF), cu8 (RTL-SDR)]
  hide: ${ 'none' if sample_format else 'part' }
- {id: sample_rate, label: Sample rate, default: None, hide: "${ 'none' if sample_rate else 'part' }"}
- {id: channels, label: Interleaved antennas, default: None, hide: part}
- id: repeat
  label: Repeat
  dtype: bool
  default: 'False'
  options: ['False', 'True']
  option_labels: ['No', 'Yes']
- {id: pace, label: Real time, base_key: repeat}
- {id: swap_iq, label: Swap I and Q, base_key: repeat, hide: part}
- {id: duration, label: Duration (s), default: None, hide: "${ 'none' if duration else 'part' }"}

outputs:
- {label: rx, dtype: complex, multiplicity: '${ n_outputs }'}

asserts:
- ${ paths != '' }
- ${ 1 <= n_outputs <= 8 }
- ${ not sample_rate or 1.92e6 <= sample_rate <= 250e6 }
- ${ channels in (None, *range(9)) }
- ${ duration is None or duration >= 0 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.recording_source(
        paths=${paths}, sample_format=${sample_format}, sample_rate=${sample_rate or None},
        channels=${channels or None}, n_outputs=${n_outputs}, swap_iq=${swap_iq}, repeat=${repeat}, pace=${pace},
        duration=${duration or None},
    )

documentation: |-
  Plays a SigMF recording, a stereo WAV file or raw samples, with one output for each antenna. To make an example, \
  run: rcsmld generate example --ports 1
  Put this block's ID in the receiver's Rate of block, and it takes the recording's sample rate.

  Parameters:
  File: for SigMF the metadata, the data, the bare name, an archive or a collection. - is standard input.
  Antennas: how many the recording has. Any other number is refused.
  Format, Sample rate, Interleaved antennas: raw samples need them. For the other kinds they override the file.
  Real time: plays no faster than it was recorded.
  Duration: ends after so much signal; None for no limit.

file_format: 1
