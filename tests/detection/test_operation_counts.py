"""Candidate reduction (III-C) and the arithmetic of Section IV."""

from dataclasses import replace

import numpy as np
import pytest

from detector_draws import draw
from detector_operations import paper_counts
from rcsmld.detection.reference.product_search import kept_vectors
from support.detection import apart, fused, stages_of

pytestmark = pytest.mark.kernel


@pytest.mark.parametrize(("counts", "kept"), [((3, 2, 2), 7), ((5, 5, 3, 3), 160), ((7, 7, 4, 4), 648), ((3, 1, 1), 3)])
def test_reduction_keeps_the_papers_numbers(counts, kept):
    assert kept_vectors(counts).sum() == kept


def test_the_papers_formulas_give_its_example():
    assert paper_counts((4, 4, 7, 8)) == (453, 2474)
    assert paper_counts((8, 7, 4, 4)) == (453, 2878)


def count(text, link):
    stages = stages_of(["64qam"] * 4, text)
    return stages.count_operations(apart(stages, link)["model"])


def test_only_gamma_and_delta_multiply():
    link = draw("64qam", 25, 16)
    multiplications, additions = count("paper:candidates=8/7/4/4:reduction=off", link)
    gammas, deltas, couplings = 8 + 7 + 4 + 4, 8 * 15 + 7 * 8 + 4 * 4, 7 + 2 * 4 + 3 * 4
    assert multiplications == 5 * gammas + 4 * couplings + 2 * deltas
    # Reduction takes leaves away, and with them two additions each, but not one multiplication.
    fewer = count("paper:candidates=8/7/4/4", link)
    assert fewer[0] == multiplications
    assert 2 <= (additions - fewer[1]) / (896 - kept_vectors((8, 7, 4, 4)).sum()) < 2.2


@pytest.mark.parametrize("modulations", [["16qam"] * 4, ["16qam", "qpsk", "16qam"]])
def test_deltas_are_reused_while_h_stays_and_llrs_do_not_change(modulations, simd_target):
    link = draw(modulations, 14, 2000)
    link = replace(link, h=link.h[np.arange(2000) // 1003])
    reusing, computing = stages_of(modulations, "paper:reuse_deltas"), stages_of(modulations, "paper")
    np.testing.assert_array_equal(fused(reusing, link), fused(computing, link))
    model = apart(computing, link)["model"]
    assert reusing.count_operations(model)[0] < 0.5 * computing.count_operations(model)[0]
