"""Decoder feedback: detect again, with what the turbo decoder has learnt as priors."""

from collections.abc import Iterator

import numpy as np

from rcsmld.detection.stages import Stages
from rcsmld.receiver.codeword import Codeword

# A max-log decoder that has not converged is far too sure of itself. Anything from 0.4 to 0.65 does about as well.
PRIOR_SCALE = 0.55
# Progress is measured as the sum of the LLRs' magnitudes, each counted up to this.
_CERTAIN_LLR = 8.0


def further_llrs(stages: Stages, model: np.ndarray, codewords: list[Codeword]) -> Iterator[np.ndarray]:
    """Extrinsic LLRs, float32 [n_re, bits], from the codewords' latest attempts, for as long as those make progress.

    A codeword or code block that has passed is known for certain, and so the detector cancels it.
    """
    prior = np.zeros((len(model), codewords[-1].columns.stop), np.float32)
    known: list[Codeword] = []
    best = 0.0
    while True:
        certainty = 0.0
        for codeword in codewords:
            if codeword in known or (beliefs := codeword.beliefs()) is None:
                continue
            rows = beliefs.reshape(-1, codeword.columns.stop - codeword.columns.start)
            prior[: len(rows), codeword.columns] = PRIOR_SCALE * rows
            if codeword.is_pending:
                certainty += float(np.minimum(np.abs(beliefs), _CERTAIN_LLR).sum())
            else:
                known.append(codeword)
                best = -1.0  # cancelling it is a fresh start for the other
        if certainty <= best:
            return
        best = certainty
        llr = np.empty_like(prior)
        stages.detect_model(model, llr, prior)
        yield llr
