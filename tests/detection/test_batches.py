"""Calls that are put off, and run together."""

import gc

import numpy as np
import pytest

from rcsmld.detection.settings import DetectorSettings
from rcsmld.detection.stages import Batch, Stages
from rcsmld.errors import UserError

pytestmark = pytest.mark.kernel
SETTINGS = DetectorSettings(tx_evm=0.06)


def observation(count):
    rng = np.random.default_rng(count)
    return rng.standard_normal((count, 8)).view(complex), rng.standard_normal((count, 4, 8)).view(complex)


def test_a_batch_gives_what_single_calls_do_though_its_inputs_and_stages_are_gone():
    batch, cases = Batch(), [((4,) * 4, 37), ((2,), 1), ((6, 6), 0), ((2, 2, 4), 16)]
    outputs = [np.full((count, 16), np.nan, np.float32) for _, count in cases]
    for (bits, count), llr in zip(cases, outputs, strict=True):
        Stages(bits, SETTINGS).detect(*observation(count), 0.1, 0.0, llr, batch=batch)
    gc.collect()
    assert all(np.isnan(llr).all() for llr in outputs)
    batch.run()
    for (bits, count), llr in zip(cases, outputs, strict=True):
        expected = np.empty_like(llr)
        Stages(bits, SETTINGS).detect(*observation(count), 0.1, 0.0, expected)
        np.testing.assert_array_equal(llr, expected)


def test_a_refused_call_does_not_stay_in_the_batch():
    batch, stages, llr = Batch(), Stages((2, 2), SETTINGS), np.zeros((5, 4), np.float32)
    with pytest.raises(UserError, match="llr must have shape"):
        stages.detect(*observation(6), 0.1, 0.0, llr, batch=batch)
    stages.detect(*observation(5), -0.1, 0.0, llr, batch=batch)
    with pytest.raises(UserError, match="noise_var must not be negative"):
        batch.run()
    llr[:] = 7
    batch.run()
    assert (llr == 7).all()
