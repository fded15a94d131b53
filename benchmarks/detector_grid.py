"""How much information the default detector loses to exhaustive MAP, over SNRs, correlations, EVMs and ranks.

    python benchmarks/detector_grid.py [--effort fast]

Both are told the EVM. Each line gives the worst point of its sweep.
"""

import argparse
from itertools import product

from detector_draws import draw, information
from rcsmld import Detector

CORRELATIONS = (0.0, 0.3, 0.9)
EVMS = (0.0, 0.02, 0.06)
SNRS_DB = range(-5, 56, 5)
# modulation, layers, receive antennas
LINKS = [
    *((modulation, layers, rx) for modulation in ("qpsk", "16qam") for layers, rx in ((2, 2), (3, 4), (4, 4), (4, 8))),
    ("64qam", 2, 2),
    ("256qam", 2, 2),
    ("64qam", 3, 4),
]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--res", type=int, default=4000, help="resource elements per point")
    parser.add_argument("--effort", default="standard")
    args = parser.parse_args()

    print("| Link | Worst loss in bit per bit at correlation", " | ".join(map(str, CORRELATIONS)), "| Best LLR scale |")
    print("|---" * (len(CORRELATIONS) + 2) + "|")
    for modulation, layers, rx in LINKS:
        worst, scales = dict.fromkeys(CORRELATIONS, 0.0), []
        for correlation, tx_evm in product(CORRELATIONS, EVMS):
            detector, optimum = (Detector(modulation, m, effort=args.effort, tx_evm=tx_evm) for m in ("rcsmld", "map"))
            for snr_db in SNRS_DB:
                link = draw(modulation, snr_db, args.res, correlation=correlation, tx_evm=tx_evm, layers=layers, rx=rx)
                got, scale = information(detector(link.y, link.h, link.noise_var), link.bits)
                if got > 0.999:
                    break
                best, _ = information(optimum(link.y, link.h, link.noise_var), link.bits)
                worst[correlation] = max(worst[correlation], best - got)
                if 0.1 < got < 0.95:  # outside, so few REs leave the scale to chance
                    scales.append(scale)
        losses = " | ".join(f"{loss:.3f}" for loss in worst.values())
        name = f"{modulation.upper()}, {layers} layers, {rx} antennas"
        print(f"| {name} | {losses} | {min(scales):.2f} to {max(scales):.2f} |", flush=True)


if __name__ == "__main__":
    main()
