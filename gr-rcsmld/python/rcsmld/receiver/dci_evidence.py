"""Tells a DCI that was sent from one whose 16-bit CRC holds by chance."""

import math

import numpy as np

import rcsmld._receiver as _receiver

_LN_2 = math.log(2)
# 12 dB under the CRS, in one real dimension. Without a lower limit, empty CCEs would fit a faint PDCCH.
_LOWEST_AMPLITUDE = 0.25 * math.sqrt(0.5)
_LOWEST_NOISE_SHARE = 1e-4


def highest_evidence(coded_bits: int, dci_bits: int) -> float:
    """What a DCI received without noise gives."""
    return (coded_bits - dci_bits) * _LN_2


def evidence(soft: np.ndarray, gain: np.ndarray, bits: np.ndarray, dci_bits: int) -> float:
    """ln of how much likelier the soft values are if some DCI of this size was sent to the RNTI than if none was.

    soft [n] and gain [n / 2] are a candidate's descrambled soft values and the channel's power at its REs, and bits [n]
    its DCI coded again. The rival explanations are noise alone and other UEs' QPSK; the better one counts. Amplitude
    and noise are fitted here, since the PDCCH's power is not signalled and its interference differs from that on the
    CRS. About one chance match in 1000 gives more than 14.
    """
    return _receiver.evidence(soft, gain, bits, dci_bits)


def reference_evidence(soft: np.ndarray, gain: np.ndarray, bits: np.ndarray, dci_bits: int) -> float:
    """`evidence` in NumPy: the twin of lib/receiver/evidence.cc."""
    n = len(soft)
    gains = gain.astype(float).repeat(2)
    agreement = np.where(bits, soft, -soft).astype(float)
    energy = float((agreement * agreement / (gains + np.finfo(np.float32).tiny)).sum())
    total_gain, correlation = float(gains.sum()), float(agreement.sum())
    if not (0 < energy < math.inf and 0 < total_gain < math.inf):
        return -math.inf
    amplitude = max(correlation / total_gain, _LOWEST_AMPLITUDE)
    residual = max(energy - 2 * amplitude * correlation + amplitude**2 * total_gain, _LOWEST_NOISE_SHARE * energy)
    against_noise = n / 2 * math.log(energy / residual)
    against_qpsk = n * _LN_2 - float(np.logaddexp(0, agreement * (-2 * amplitude * n / residual)).sum())
    return min(against_noise, against_qpsk) - dci_bits * _LN_2
