"""The kernels against the NumPy reference, and against themselves however the work is cut."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from detector_draws import draw, gaussian
from rcsmld import UserError
from rcsmld.detection import rows
from rcsmld.detection.reference import ingest as reference_ingest
from rcsmld.detection.reference.detect import detect_model
from rcsmld.detection.reference.real_model import RealModel
from rcsmld.detection.reference.spic import displayed_symbols, spic
from support.detection import EVERY_KIND, apart, fused, noisy_prior, stages_of

pytestmark = pytest.mark.kernel

LINKS = {
    ("16qam",) * 4: 15,
    ("qpsk",) * 3: 5,
    ("64qam", "qpsk", "16qam"): 18,
    ("64qam",) * 4: 24,
    ("256qam", "16qam"): 22,
    ("qpsk",): 0,
}


@cache
def reference(modulations, text, with_prior):
    link = draw(list(modulations), LINKS[modulations], 21, tx_evm=0.06, correlation=0.02)
    prior = noisy_prior(link.bits, 2.5) if with_prior else None
    model = reference_ingest.ingest(link.y, link.h, link.noise_var, link.noise_var / 8, 0.06)
    return link, prior, detect_model(model, stages_of(modulations, text, 0.06).plan, prior)


@pytest.mark.parametrize("text", EVERY_KIND)
def test_kernel_and_reference_agree(text, simd_target):
    for modulations in LINKS:
        for with_prior in (False, True):
            link, prior, expected = reference(modulations, text, with_prior)
            got = fused(stages_of(modulations, text, 0.06), link, link.noise_var / 8, prior)
            error = np.abs(got - expected) / (1 + np.abs(expected))
            # float32 may round a near tie between candidates the other way, which moves a few LLRs a little.
            assert np.quantile(error, 0.95) < 2e-3, (modulations, with_prior)
            assert error.max() < 0.05, (modulations, with_prior)


@pytest.mark.parametrize("tx_evm", [0, 1e-4, 0.06, 0.5])
@pytest.mark.parametrize(("layers", "rx"), [(1, 1), (2, 3), (3, 8), (4, 2), (4, 4)])
def test_ingest_agrees_with_the_reference(layers, rx, tx_evm, simd_target):
    link, rng = draw("qpsk", 10, 37, rx=rx), np.random.default_rng(0)
    noise = rng.uniform(0.01, 30, 74).astype(np.float32)[::-2]
    root = gaussian(rng, 37, rx, rx)
    stages, model = stages_of(["qpsk"] * layers, "mmse", tx_evm), np.empty((37, rows.MODEL_WIDTH), np.float32)
    for covariance in (None, root @ root.conj().swapaxes(1, 2)):
        stages.ingest(link.y, link.h, noise, 0.02, model, covariance)
        inputs = (link.y, link.h[:, :, :layers], noise, 0.02)
        if covariance is not None:
            inputs = reference_ingest.whiten(*inputs, covariance)
        np.testing.assert_allclose(model, reference_ingest.ingest(*inputs, tx_evm), rtol=2e-3, atol=2e-4)


@pytest.mark.parametrize("text", ["mmse", "paper", "rcsmld"])
def test_symbols_agree_with_the_reference(text, simd_target):
    stages = stages_of(["16qam", "qpsk"], text)
    out = apart(stages, draw(["16qam", "qpsk"], 8, 19))
    model = RealModel.from_rows(out["model"], stages.bits_per_layer, None)
    expected = displayed_symbols(model, spic(model, stages.plan)[0], stages.plan)
    for got, wanted in zip(rows.split_symbols(out["symbols"]), expected, strict=True):
        np.testing.assert_allclose(got[:, :2], wanted, rtol=2e-3, atol=2e-3)


@pytest.mark.parametrize("text", [*EVERY_KIND, "map:combining"])
def test_four_stages_equal_the_fused_call(text, simd_target):
    for modulations, snr_db in LINKS.items():
        if text.startswith("map") and len(modulations) == 4:
            continue
        stages, link = stages_of(modulations, text, 0.06), draw(list(modulations), snr_db, 27)
        out = apart(stages, link, 0.01, width=33)
        np.testing.assert_array_equal(out["llr"][:, : stages.bits], fused(stages, link, 0.01))
        assert not any(out[name][:, stages.bits :].any() for name in ("spic", "metric", "llr"))
        from_model = np.empty_like(out["llr"])
        stages.detect_model(out["model"], from_model)
        np.testing.assert_array_equal(from_model, out["llr"])


@pytest.mark.parametrize("text", ["mmse", "paper:gibbs", "rcsmld:ce_aware", "map"])
def test_every_batch_size_gives_the_same_rows(text, simd_target):
    modulations = ["16qam", "qpsk", "qpsk"]
    stages, link = stages_of(modulations, text), draw(modulations, 8, 70, rx=3)
    ce_var = np.where(np.arange(70) % 23, 0, 0.05).astype(np.float32)
    whole = apart(stages, link, ce_var)
    for size in range(35):
        part = slice(size, 2 * size)
        got = apart(stages, replace(link, y=link.y[part].copy(), h=link.h[part].copy()), ce_var[part].copy())
        for name, expected in whole.items():
            np.testing.assert_array_equal(got[name], expected[part], err_msg=f"{name}, {size} REs")


@pytest.mark.parametrize("text", ["mmse", "paper", "rcsmld:fast"])
def test_threads_change_nothing(text):
    link = draw(["qpsk"] * 2, 6, 30001, rx=2)
    one, several = (stages_of(["qpsk"] * 2, f"{text}:threads={threads}") for threads in (1, 3))
    np.testing.assert_array_equal(fused(several, link), fused(one, link))
    np.testing.assert_array_equal(apart(several, link)["llr"], fused(one, link))


@pytest.mark.parametrize("text", ["paper", "paper:ce_aware:gibbs", "paper:reuse_deltas", "rcsmld", "map"])
def test_rows_of_garbage_give_finite_llrs(text, simd_target):
    stages, rng = stages_of(["16qam", "16qam", "qpsk"], text), np.random.default_rng(0)
    out = apart(stages, draw(["16qam", "16qam", "qpsk"], 10, 64))
    out["model"][:16] = rng.integers(0, 2**32, (16, rows.MODEL_WIDTH), np.uint32).view(np.float32)
    out["model"][16:32] = 1e4 * rng.standard_normal((16, rows.MODEL_WIDTH))
    out["model"][32:] = out["model"][32]
    stages.spic(out["model"], out["spic"], out["candidates"])
    out["candidates"][:, 4:] = rng.integers(0, 256, (64, rows.CANDIDATE_WIDTH - 4))
    stages.metric(out["model"], out["candidates"], out["metric"])
    stages.combine(out["spic"], out["metric"], out["llr"])
    assert np.isfinite(out["llr"]).all()


def test_stages_name_the_buffer_that_is_wrong():
    stages, link = stages_of(["16qam"] * 4, "paper"), draw("16qam", 10, 5)
    out = apart(stages, link)
    model, llr, candidates = out["model"], out["llr"], out["candidates"]
    for name, call in [
        ("llr", lambda: stages.detect_model(model, llr[:4])),
        ("llr", lambda: stages.detect_model(model, np.empty((5, 15), np.float32))),
        ("llr", lambda: stages.detect_model(model, np.empty((5, 16)))),
        ("llr", lambda: stages.detect_model(model, np.empty((5, 32), np.float32)[:, ::2])),
        ("model", lambda: stages.detect_model(model[:, :20], llr)),
        ("prior", lambda: stages.detect_model(model, llr, llr[:, :3])),
        ("h", lambda: stages.ingest(link.y, link.h[:, :, :3], 1, 0, model)),
        ("y", lambda: stages.ingest(link.y[0], link.h, 1, 0, model)),
        ("noise_var", lambda: stages.ingest(link.y, link.h, np.ones(4), 0, model)),
        ("covariance", lambda: stages.ingest(link.y, link.h, 1, 0, model, np.eye(3))),
        ("candidates", lambda: stages_of(["16qam"] * 4, "rcsmld").metric(model, candidates, llr)),
        ("candidates", lambda: stages_of(["16qam"] * 4, "basic").metric(model, candidates, llr)),
        ("candidates", lambda: stages_of(["256qam"], "paper:candidates=200").spic(model, llr, candidates)),
    ]:
        with pytest.raises(UserError, match=f"^{name} "):
            call()
