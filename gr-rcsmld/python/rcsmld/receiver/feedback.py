"""Decoder feedback: detect again, with what the turbo decoder has learnt as priors."""

import numpy as np

from rcsmld.detection.stages import Stages
from rcsmld.receiver.codeword import Codeword


def detect_again(stages: Stages, model: np.ndarray, codewords: list[Codeword]) -> np.ndarray:
    """New extrinsic LLRs, float32 [n_re, bits]. A codeword that has passed is known for certain, and so cancelled."""
    prior = np.zeros((len(model), codewords[-1].columns.stop), np.float32)
    for codeword in codewords:
        known = codeword.prior()
        if known is not None:
            rows = known.reshape(-1, codeword.columns.stop - codeword.columns.start)
            prior[: len(rows), codeword.columns] = rows
    llr = np.empty_like(prior)
    stages.detect_model(model, llr, prior)
    return llr
