"""The allocation fields of each DCI format, to and from PRBs (36.212 5.3.3.1, 36.213 7.1.6)."""

from collections.abc import Iterator, Mapping
from functools import lru_cache

from rcsmld.errors import UserError
from rcsmld.lte import allocation
from rcsmld.lte.grant import Prbs


def read_allocation(n_prb: int, dci_format: str, broadcast: bool, fields: Mapping[str, int]) -> Prbs | None:
    """None where the fields allocate nothing, as in a PDCCH order, or break the rules."""
    if dci_format == "1C":
        step, gap = allocation.compact_step(n_prb), fields["gap"]
        run = allocation.run_of(len(allocation.distributed_blocks(n_prb, gap)) // step, fields["riv"])
        return allocation.distributed_prbs(n_prb, range(run.start * step, run.stop * step), gap) if run else None
    if dci_format != "1A":
        return allocation.bitmap_prbs(n_prb, fields["type"], fields["bitmap"])
    gap, riv = 0, fields["riv"]
    if fields["distributed"] and len(allocation.gaps(n_prb)) > 1:
        gap, riv = (fields["ndi0"], riv) if broadcast else divmod(riv, 1 << allocation.riv_width(n_prb) - 1)
    run = allocation.run_of(n_prb, riv)
    if run is None:
        return None
    return allocation.distributed_prbs(n_prb, run, gap) if fields["distributed"] else allocation.in_both_slots(run)


@lru_cache(maxsize=64)
def allocation_fields(n_prb: int, dci_format: str, broadcast: bool, prbs: Prbs) -> Mapping[str, int]:
    """Fields that give exactly these PRBs."""
    for fields in _guesses(n_prb, dci_format, broadcast, prbs):
        if read_allocation(n_prb, dci_format, broadcast, fields) == prbs:
            return fields
    allowed = {
        "1A": "consecutive blocks, localized or distributed",
        "1C": f"consecutive distributed blocks in steps of {allocation.compact_step(n_prb)}",
    }.get(dci_format, "whole resource block groups, or PRBs within one subset of the groups")
    raise UserError(f"DCI format {dci_format} cannot allocate PRBs {list(prbs[0])} of {n_prb}: it takes {allowed}")


def _guesses(n_prb: int, dci_format: str, broadcast: bool, prbs: Prbs) -> Iterator[dict[str, int]]:
    if dci_format not in ("1A", "1C"):
        if found := allocation.bitmap_field(n_prb, prbs):
            yield {"type": found[0], "bitmap": found[1]}
        return
    if dci_format == "1A" and prbs[0]:
        yield {"distributed": 0, "riv": allocation.riv_of(n_prb, range(prbs[0][0], prbs[0][-1] + 1))}
    for gap in allocation.gaps(n_prb):
        run = allocation.distributed_run(n_prb, prbs, gap)
        if run is None:
            continue
        if dci_format == "1C":
            step = allocation.compact_step(n_prb)
            steps = len(allocation.distributed_blocks(n_prb, gap)) // step
            yield {"gap": gap, "riv": allocation.riv_of(steps, range(run.start // step, run.stop // step))}
        elif broadcast or len(allocation.gaps(n_prb)) == 1:
            yield {"distributed": 1, "riv": allocation.riv_of(n_prb, run)} | ({"ndi0": gap} if broadcast else {})
        else:
            # The gap takes the RIV's first bit, so a long run reads back wrongly and is refused.
            yield {"distributed": 1, "riv": gap << allocation.riv_width(n_prb) - 1 | allocation.riv_of(n_prb, run)}
