id: rcsmld_radio_source
label: LTE Radio Source
category: '[RCSMLD]'
flags: [python, throttle]

parameters:
- {id: driver, label: Driver, dtype: string, default: uhd, options: [uhd, soapy], option_labels: [UHD, Soapy]}
- {id: device, label: Device, dtype: string}
- {id: sample_rate, label: Sample rate, dtype: real, default: '1.92e6'}
- {id: frequency, label: Frequency (Hz), dtype: real, default: '1815.3e6'}
- {id: channels, label: Antennas, dtype: int, default: 1, options: ['1', '2', '4', '8']}
- {id: gain, label: Gain (dB), default: None, hide: "${ 'part' if gain is None else 'none' }"}
- {id: antenna, label: Connector, dtype: string, hide: part}
- {id: reference, label: Reference, dtype: string, hide: part}
- {id: duration, label: Duration (s), default: None, hide: "${ 'none' if duration else 'part' }"}

outputs:
- {label: rx, dtype: complex, multiplicity: '${ channels }'}

asserts:
- ${ driver in ('uhd', 'soapy') }
- ${ 1.92e6 <= sample_rate <= 250e6 }
- ${ frequency > 0 }
- ${ 1 <= channels <= 8 }
- ${ gain is None or -100 <= gain <= 200 }
- ${ duration is None or duration >= 0 }

templates:
  imports: from gnuradio import rcsmld
  make: |-
    rcsmld.radio_source(
        driver=${driver}, device=${device}, sample_rate=${sample_rate}, frequency=${frequency}, channels=${channels},
        gain=${gain or None}, antenna=${antenna}, reference=${reference}, duration=${duration or None},
    )

documentation: |-
  GNU Radio's UHD or Soapy source, with one output for each coherent channel. It has not been tried on hardware.
  Switch on the receiver's Live, and put this block's ID in its Rate of block, as a radio may round the rate.

  Parameters:
  Device: the driver's arguments, such as type=b200 or driver=hackrf.
  Sample rate: enough to cover the carrier, such as 1.92e6 for 1.4 MHz or 23.04e6 for 20 MHz.
  Frequency: the centre of the downlink carrier.
  Gain: None takes the middle of the radio's range.
  Connector: such as RX2. Reference: the source of clock and time, such as external or gpsdo.

file_format: 1
