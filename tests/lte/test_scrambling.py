"""The Gold sequence against 36.211 7.2, written out bit by bit."""

import pytest

from rcsmld.lte.cell import Cell
from rcsmld.lte.scrambling import gold_sequence, pdsch_c_init


@pytest.mark.parametrize("c_init", [0, 1, 0x1234_5678, 2**31 - 1])
def test_gold_sequence_follows_the_recursions(c_init):
    x1, x2 = [1] + [0] * 30, [c_init >> i & 1 for i in range(31)]
    for n in range(21_600):
        x1.append(x1[n + 3] ^ x1[n])
        x2.append(x2[n + 3] ^ x2[n + 2] ^ x2[n + 1] ^ x2[n])
    expected = [a ^ b for a, b in zip(x1[1600:], x2[1600:], strict=True)]
    for length in (0, 1, 32, 512, 513, 20_000):
        assert gold_sequence(c_init, length).tolist() == expected[:length]


def test_the_shared_sequence_cannot_be_changed():
    with pytest.raises(ValueError, match="read-only"):
        gold_sequence(1, 8)[0] = 1


def test_pdsch_seed():
    assert pdsch_c_init(Cell(503, 6, 1), 10_239, 0xFFFF, 1) == 0xFFFF * 2**14 + 2**13 + 9 * 2**9 + 503
