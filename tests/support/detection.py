"""What the detector's tests share: ways to run it, and a brute force that uses none of its code."""

import numpy as np
from scipy.special import logsumexp

from rcsmld import DetectorSettings
from rcsmld.detection.stages import CANDIDATE_WIDTH, MODEL_WIDTH, SYMBOLS_WIDTH, stages_for
from rcsmld.modulation import BITS_PER_SYMBOL, modulate

EVERY_KIND = [
    "mmse",
    "spic",
    "spic:ep:real_pairs",
    "basic",
    "paper",
    "paper:real_pairs=off:ordering=off:iterations=3",
    "paper:ce_aware:gibbs",
    "paper:reuse_deltas",
    "rcsmld:reduction",
    "rcsmld:fast:survivors=2:ordering=off",
    "rcsmld:fast",
    "rcsmld",
    "rcsmld:ce_aware:survivors=24:alpha=0.8",
]


def stages_of(modulations, text, tx_evm=0.0):
    settings = DetectorSettings.from_text(f"{text}:tx_evm={tx_evm}")
    return stages_for(tuple(BITS_PER_SYMBOL[name] for name in modulations), settings)


def fused(stages, link, ce_var=0.0, prior=None):
    llr = np.full((len(link.y), stages.bits), np.nan, np.float32)
    stages.detect(link.y, link.h, link.noise_var, ce_var, llr, prior)
    return llr


def apart(stages, link, ce_var=0.0, width=None):
    """Every buffer between the four stages, by name."""
    n, width = len(link.y), width or stages.bits
    widths = {"model": MODEL_WIDTH, "spic": width, "symbols": SYMBOLS_WIDTH, "metric": width, "llr": width}
    out = {name: np.full((n, size), 7, np.float32) for name, size in widths.items()}
    out["candidates"] = np.full((n, CANDIDATE_WIDTH), 7, np.uint8)
    stages.ingest(link.y, link.h, link.noise_var, ce_var, out["model"])
    stages.spic(out["model"], out["spic"], out["candidates"], out["symbols"])
    stages.metric(out["model"], out["candidates"], out["metric"])
    stages.combine(out["spic"], out["metric"], out["llr"])
    return out


def noisy_prior(bits, spread, seed=1):
    """Consistent Gaussian LLRs, as a decoder would give."""
    noise = np.random.default_rng(seed).standard_normal(bits.shape)
    return (spread**2 / 2 * (2.0 * bits - 1) + spread * noise).astype(np.float32)


def brute_force(link, modulations, log_sum, *, covariance=None, ce_var=0.0, prior=None):
    """Extrinsic LLRs from the density of y under every vector."""
    sizes = [BITS_PER_SYMBOL[name] for name in modulations]
    bits = np.arange(1 << sum(sizes))[:, None] >> np.arange(sum(sizes)) & 1
    x = np.hstack([modulate(part, part.shape[1]) for part in np.split(bits, np.cumsum(sizes)[:-1], axis=1)])
    error = link.y[:, :, None] - link.h.astype(complex) @ x.T
    if covariance is not None:
        score = -np.sum(error.conj() * np.linalg.solve(covariance.astype(complex), error), axis=1).real
    else:
        noise = link.noise_var + ce_var * np.sum(np.abs(x) ** 2, axis=1)
        score = -np.sum(np.abs(error) ** 2, axis=1) / noise - link.y.shape[1] * np.log(noise)
    prior = np.zeros(link.bits.shape) if prior is None else prior
    score = score + prior @ bits.T
    fold = logsumexp if log_sum else np.max
    return np.stack([fold(score[:, b == 1], axis=1) - fold(score[:, b == 0], axis=1) for b in bits.T], 1) - prior
