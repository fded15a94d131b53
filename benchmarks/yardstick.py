"""The SNR at which each detector's LLRs reach a given information per bit, in four 4x4 cases with 6% transmit EVM.

    python benchmarks/yardstick.py

Every detector sees the same draws. Other draws move a whole column by up to 0.6 dB, so compare gaps, not figures.
Sionna's K-best joins in where it is installed.
"""

import argparse
from dataclasses import dataclass

import detector_peers
from detector_draws import Draws, draw, information
from detector_peers import Detect
from rcsmld import Detector
from rcsmld.modulation import BITS_PER_SYMBOL

TX_EVM = 0.06
HIGHEST_SNR_DB = 50


@dataclass(frozen=True)
class Case:
    modulation: str
    correlation: float
    rate: float
    near_db: float  # where the search for the SNR starts

    def draws(self, snr_db: float, n: int, seed: int) -> Draws:
        return draw(self.modulation, snr_db, n, correlation=self.correlation, tx_evm=TX_EVM, seed=seed)


CASES = {
    "A": Case("16qam", 0.0, 0.76, 14.5),
    "B": Case("64qam", 0.0, 0.88, 25.5),
    "C": Case("qpsk", 0.9, 0.38, 15.0),
    "D": Case("16qam", 0.1, 0.76, 23.0),
}
ROWS = {
    "`mmse`": {"method": "mmse"},
    "`spic`": {"method": "spic"},
    "`basic`": {"method": "basic"},
    "`paper`": {"method": "paper"},
    "`paper`, `gibbs`": {"method": "paper", "gibbs": True},
    "`mlm`": {"method": "mlm"},
    "`map`": {"method": "map"},
    "`paper`, `tx_evm`": {"method": "paper", "tx_evm": TX_EVM},
    "`paper`, `tx_evm`, `ep`": {"method": "paper", "tx_evm": TX_EVM, "ep": True},
    "`rcsmld` without `tx_evm`": {},
    "`rcsmld` fast, `tx_evm`": {"effort": "fast", "tx_evm": TX_EVM},
    "`rcsmld`, `tx_evm`": {"tx_evm": TX_EVM},
    "`rcsmld` thorough, `tx_evm`": {"effort": "thorough", "tx_evm": TX_EVM},
    "`map`, `tx_evm` (the optimum)": {"method": "map", "tx_evm": TX_EVM},
}


def ours(modulation: str, **settings: object) -> Detect:
    detector = Detector(modulation, **settings)
    return lambda draws: detector(draws.y, draws.h, draws.noise_var)


def required_snr(detect: Detect, case: Case, n: int = 12000, seed: int = 0) -> tuple[float, float]:
    """The SNR in dB at which the case's rate is reached, and the best LLR scale there; NaN if it never is."""

    def measure(snr_db: float) -> tuple[float, float, float]:
        draws = case.draws(snr_db, n, seed)
        bits_per_bit, scale = information(detect(draws), draws.bits)
        return snr_db, bits_per_bit - case.rate, scale

    old = measure(case.near_db)
    step = 1.0 if old[1] < 0 else -1.0
    new = measure(old[0] + step)
    while old[1] * new[1] > 0:
        if new[0] > HIGHEST_SNR_DB:
            return float("nan"), float("nan")
        old, new = new, measure(new[0] + step)
    middle = measure(_crossing(old, new))
    return _crossing(middle, old if old[1] * middle[1] < 0 else new), middle[2]


def _crossing(one: tuple[float, ...], other: tuple[float, ...]) -> float:
    return one[0] + (other[0] - one[0]) * one[1] / (one[1] - other[1])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--res", type=int, default=12000, help="resource elements per point")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()

    def show(label: str, cells: list[tuple[float, float] | None]) -> None:
        texts = ["" if cell is None else f"{cell[0]:.2f} ({cell[1]:.2f})" for cell in cells]
        print("|", " | ".join([label, *texts]), "|", flush=True)

    titles = [f"{name}: {c.modulation.upper()}, c {c.correlation:g}, R {c.rate}" for name, c in CASES.items()]
    print("SNR in dB (best LLR scale)\n\n| Detector |", " | ".join(titles), "|\n" + "|---" * 5 + "|")
    for label, settings in ROWS.items():
        cells = []
        for case in CASES.values():
            too_large = case.modulation == "64qam" and settings.get("method") in ("mlm", "map")
            cells.append(
                None if too_large else required_snr(ours(case.modulation, **settings), case, args.res, args.seed)
            )
        show(label, cells)
    if not detector_peers.has_sionna():
        print("\nSionna is not installed, so its row is left out.")
        return
    # In single precision its QR decomposition gives NaN for some of case C's channels.
    peers = [detector_peers.sionna(BITS_PER_SYMBOL[c.modulation], 64, precision="double") for c in CASES.values()]
    cells = [required_snr(peer, case, args.res, args.seed) for peer, case in zip(peers, CASES.values(), strict=True)]
    show("Sionna K-best 64, true covariance", cells)


if __name__ == "__main__":
    main()
