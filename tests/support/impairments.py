"""What radios and recordings do to a signal. Each function takes samples [antennas, n] and returns new ones."""

import numpy as np
import scipy.fft


def rms(samples):
    return float(np.sqrt(np.nanmean(np.abs(samples.astype(complex)) ** 2)))


def noise(shape, level=1.0, seed=0):
    """White noise of that RMS value."""
    parts = np.random.default_rng(seed).standard_normal((*shape, 2), np.float32)
    return parts.view(np.complex64)[..., 0] * np.float32(level / np.sqrt(2))


def resample(samples, rate, new_rate, clock_ppm=0.0):
    """As sampled by a radio set to `new_rate` whose clock runs fast by `clock_ppm`, behind an ideal filter."""
    ratio = new_rate / rate * (1 + 1e-6 * clock_ppm)
    sizes = samples.shape[1] + 256 + np.arange(400_000)
    size = int(sizes[np.argmax(np.abs(np.rint(sizes * ratio) / (sizes * ratio) - 1) < 5e-8)])
    new_size = round(size * ratio)
    half = (min(size, new_size) - 1) // 2
    kept = np.arange(-half, half + 1)
    spectrum = np.zeros((len(samples), new_size), np.complex64)
    spectrum[:, kept] = scipy.fft.fft(samples, size, norm="forward")[:, kept]
    return scipy.fft.ifft(spectrum, norm="forward")[:, : round(samples.shape[1] * ratio)]


def shift_frequency(samples, rate, hz):
    return (samples * np.exp(2j * np.pi * hz / rate * np.arange(samples.shape[1]))).astype(np.complex64)


def add_noise(samples, snr_db, seed=0):
    """The SNR is that of the samples, over the whole sampled band."""
    return samples + noise(samples.shape, rms(samples) * 10 ** (-snr_db / 20), seed)


def add_tone(samples, rate, hz, level_db):
    """`level_db` is against the signal's whole power."""
    return samples + shift_frequency(np.full(samples.shape, rms(samples) * 10 ** (level_db / 20)), rate, hz)


def add_dc(samples, level_db=0.0):
    """A different offset on each antenna; `level_db` is against the signal's whole power."""
    offsets = rms(samples) * 10 ** (level_db / 20) * np.exp(1j * (1 + 2 * np.arange(len(samples))))
    return (samples + offsets[:, None]).astype(np.complex64)


def clip(samples, headroom_db):
    """Limit I and Q to so far above their RMS value."""
    limit = rms(samples) / np.sqrt(2) * 10 ** (headroom_db / 20)
    return (np.clip(samples.real, -limit, limit) + 1j * np.clip(samples.imag, -limit, limit)).astype(np.complex64)


def scale(samples, factor):
    return samples * np.float32(factor)


def antenna_gains(samples, gains_db):
    return samples * (10 ** (np.asarray(gains_db)[:, None] / 20)).astype(np.float32)


def kill_antenna(samples, antenna, noise_db=None, seed=0):
    """The antenna gives zeros, or noise alone at that level against the signal."""
    result = samples.copy()
    result[antenna] = 0 if noise_db is None else noise(samples.shape[1:], rms(samples) * 10 ** (noise_db / 20), seed)
    return result


def lead_in(samples, count, noise_db=None, seed=0):
    """Put silence before the signal, or noise at that level against it."""
    level = 0 if noise_db is None else rms(samples) * 10 ** (noise_db / 20)
    return np.concatenate([noise((len(samples), count), level, seed), samples], axis=1)


def burst(samples, start, count, value=np.nan):
    result = samples.copy()
    result[:, start : start + count] = value
    return result


def drop(samples, start, count):
    return np.delete(samples, slice(start, start + count), axis=1)


def swap_iq(samples):
    return (1j * samples.conj()).astype(np.complex64)


def add_neighbour(samples, neighbour, level_db, delay=0):
    """Add another cell's samples, that much stronger and later."""
    late = np.pad(neighbour, ((0, 0), (delay, samples.shape[1])))[:, : samples.shape[1]]
    return samples + late * np.float32(rms(samples) / rms(neighbour) * 10 ** (level_db / 20))
