"""The real multiplications and additions per RE that the kernel's search performs, beside the paper's formulas.

python benchmarks/detector_operations.py
"""

from dataclasses import replace
from itertools import combinations
from math import prod

import numpy as np

from detector_draws import Draws, draw
from rcsmld import DetectorSettings
from rcsmld.detection.reference.product_search import kept_vectors
from rcsmld.detection.stages import MODEL_WIDTH, stages_for

RES = 16000


def paper_counts(sizes: tuple[int, ...]) -> tuple[int, int]:
    """Multiplications and additions by Section IV, for a tree whose root has sizes[0] branches."""
    deltas = sum(a * b for a, b in combinations(sizes, 2))
    nodes = [prod(sizes[: depth + 1]) for depth in range(len(sizes))]
    partial_sums = sum(sizes[depth] * sum(nodes[: depth - 1]) for depth in range(2, len(sizes)))
    return 3 * sum(sizes) + 2 * deltas, 2 * sum(sizes) + deltas + partial_sums + 2 * sum(nodes[1:])


def counted(link: Draws, counts: tuple[int, ...], **switches: bool) -> tuple[float, float]:
    stages = stages_for((link.bits.shape[1] // 4,) * 4, DetectorSettings("paper", candidates=counts, **switches))
    model = np.empty((len(link.y), MODEL_WIDTH), np.float32)
    stages.ingest(link.y, link.h, link.noise_var, 0, model)
    return stages.count_operations(model)


def main() -> None:
    print(f"Multiplications + additions per RE. Reuse is over {RES} REs with one H, building the table included.\n")
    print("| Candidates | Vectors (after III-C) | Paper's formulas | Counted | With III-C | And `reuse_deltas` |")
    print("|---" * 6 + "|")
    for modulation, counts in [("64qam", (8, 7, 4, 4)), ("64qam", (7, 7, 4, 4)), ("16qam", (5, 5, 3, 3))]:
        link = draw(modulation, 20, RES)
        still = replace(link, h=link.h[np.zeros(RES, int)])
        columns = [
            paper_counts(counts[::-1]),
            counted(link, counts, reduction=False),
            counted(link, counts),
            counted(still, counts, reuse_deltas=True),
        ]
        cells = " | ".join(f"{multiplications:.0f} + {additions:.0f}" for multiplications, additions in columns)
        print(f"| {','.join(map(str, counts))} | {prod(counts)} ({kept_vectors(counts).sum()}) | {cells} |")


if __name__ == "__main__":
    main()
