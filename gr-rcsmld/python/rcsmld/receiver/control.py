"""From the control region to grants: the CFI, and the DCIs for SI-RNTI and for the one RNTI given."""

import math
from collections import deque
from functools import lru_cache

import numpy as np

from rcsmld.lte import dci
from rcsmld.lte.cell import TTI_PERIOD, Cell
from rcsmld.lte.control_region import CCE_BITS, possible_cfis
from rcsmld.lte.dci_grant import UnusableDci, read_grant
from rcsmld.lte.grant import SI_RNTI, Grant, is_sib1_subframe
from rcsmld.lte.ue import UeConfig
from rcsmld.receiver.dci_evidence import highest_evidence
from rcsmld.receiver.estimation import Channel
from rcsmld.receiver.events import Notice
from rcsmld.receiver.pdcch_search import ControlRegions, Hit

__all__ = ["ControlDecoder"]

# The evidence that a DCI needs, in nats. Where SIB1 is due, a grant is likelier beforehand.
_EVIDENCE = 14.0
_EVIDENCE_FOR_SIB1 = 11.0
# A long DCI in one CCE cannot reach these. It must come this close to what it can reach.
_EVIDENCE_SHORTFALL = 1.0
# In a DCI like a recent one, all but about this many bits were foreseen, and count as further parity bits.
_UNFORESEEN_BITS = 10
_REMEMBERED_GRANTS = 8
# Where the PCFICH favours one CFI by less than this log-likelihood ratio, and it gives no grant, the next is tried.
_SURE_CFI = 6.0


class ControlDecoder:
    """Feed it subframes in order. `notices` gains one entry for each kind of grant that cannot be followed."""

    def __init__(self, cell: Cell, ue: UeConfig | None) -> None:
        self._cell, self._ue = cell, ue
        self.notices: list[Notice] = []
        self._noticed: set[str] = set()
        wanted = [(SI_RNTI, "1A"), (SI_RNTI, "1C")]
        if ue is not None:
            wanted.append((ue.rnti, "1A"))
            if dci.FORMAT_OF_MODE[ue.tm] in dci.TWO_BLOCK_FORMATS and cell.n_ports == 1:
                self._notice("mode_needs_ports", f"TM{ue.tm} needs 2 or 4 ports and this cell has 1: give TM1")
            else:
                wanted.append((ue.rnti, dci.FORMAT_OF_MODE[ue.tm]))
        self._wanted = tuple(wanted)
        self._sizes = {dci_format: dci.size(cell, dci_format) for _, dci_format in wanted}
        self._recent: dict[int, deque[tuple]] = {rnti: deque(maxlen=_REMEMBERED_GRANTS) for rnti, _ in wanted}

    def decode(
        self, tti: int, grid: np.ndarray, h: np.ndarray | Channel, noise_var: np.ndarray
    ) -> list[tuple[int, list[Grant]]]:
        """(CFI, grants) of each subframe from `tti` on. An RNTI gets one grant at most, and SI-RNTI's comes first.

        grid [n, symbols, rx, subcarriers], h [n, symbols, rx, ports, subcarriers], noise_var [n].
        Only the first 4 symbols are read, or the first 3 above 1.4 MHz.
        """
        if not len(grid):
            return []
        regions = ControlRegions(self._cell, tti, grid, h)
        count, possible = len(grid), possible_cfis(self._cell)
        rows, cfis = list(range(count)), [0] * count
        second_tries = {}
        for row, (scores, noise) in enumerate(zip(regions.cfi_scores(), np.asarray(noise_var).tolist(), strict=True)):
            cfis[row], *others = sorted(possible, key=(0.0, *scores).__getitem__, reverse=True)
            if others and scores[cfis[row] - 1] - scores[others[0] - 1] < _SURE_CFI * noise:
                second_tries[row] = len(rows)
                rows.append(row)
                cfis.append(others[0])
        hits = regions.search(self._wanted, rows, cfis, enough=_EVIDENCE)
        results = []
        for row in range(count):
            now = (tti + row) % TTI_PERIOD
            tried, grants = row, self._grants(now, hits[row])
            if not grants and row in second_tries and (grants := self._grants(now, hits[second_tries[row]])):
                tried = second_tries[row]
            results.append((cfis[tried], grants))
        return results

    def _grants(self, tti: int, hits: list[Hit]) -> list[Grant]:
        if len(hits) == 1:
            return [grant] if (grant := self._grant(tti, hits)) else []
        grants = []
        for rnti in self._recent:
            own = [hit for hit in hits if hit.rnti == rnti]
            if own and (grant := self._grant(tti, own)):
                grants.append(grant)
        return grants

    def _grant(self, tti: int, hits: list[Hit]) -> Grant | None:
        """The likeliest of one RNTI's hits, if it is likely enough."""
        accepted: dict[tuple[str, int], tuple[float, Grant, tuple]] = {}
        for hit in hits:
            # A DCI also decodes from the first CCEs of its place, and from larger places that start with them.
            if (hit.dci_format, hit.word) in accepted:
                continue
            size, score = self._sizes[hit.dci_format], hit.evidence
            needed = _needed_evidence(hit.rnti == SI_RNTI and is_sib1_subframe(tti), hit.place.level, size)
            try:
                grant = read_grant(self._cell, self._ue, tti, hit.rnti, hit.dci_format, hit.word)
            except UnusableDci as error:
                if score >= needed:
                    where = f"RNTI {hit.rnti} (first in frame {tti // 10}, subframe {tti % 10})"
                    self._notice(error.code, f"A grant for {where} was skipped: {error}")
                continue
            if grant is None:
                continue
            if (habit := _habit(grant)) in self._recent[hit.rnti]:
                score += max(size - _UNFORESEEN_BITS, 0) * math.log(2)
            if score >= needed:
                accepted[hit.dci_format, hit.word] = score, grant, habit
        if not accepted:
            return None
        _, grant, habit = max(accepted.values(), key=lambda scored: scored[0])
        if habit not in self._recent[grant.rnti]:
            self._recent[grant.rnti].append(habit)
        return grant

    def _notice(self, code: str, message: str) -> None:
        if code not in self._noticed:
            self._noticed.add(code)
            self.notices.append(Notice(code, message))


@lru_cache(maxsize=64)
def _needed_evidence(is_sib1: bool, level: int, size: int) -> float:
    usual = _EVIDENCE_FOR_SIB1 if is_sib1 else _EVIDENCE
    return min(usual, highest_evidence(level * CCE_BITS, size) - _EVIDENCE_SHORTFALL)


def _habit(grant: Grant) -> tuple:
    """What a scheduler tends to repeat, and a chance match does not."""
    return grant.dci_format, grant.prbs, grant.scheme, grant.pmi, [block.mcs for block in grant.blocks]
