"""Running a plan into a folder."""

from contextlib import AbstractContextManager
from pathlib import Path

from tqdm import tqdm

from rcsmld.errors import OutputError, UserError
from rcsmld.simulation import folder as files
from rcsmld.simulation import plots
from rcsmld.simulation.plan import Plan
from rcsmld.simulation.results import Results, csv_bytes
from rcsmld.simulation.workers import Workers, cluster_workers, local_workers

__all__ = ["Plan", "Results", "run_sweep"]


def run_sweep(
    plan: Plan,
    folder: str | Path,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    extend: bool = False,
    reference: str | None = None,
    progress: bool = False,
) -> Results:
    """Do the runs that the folder still lacks, and write its tables and plots.

    They are done by `workers` processes here, or by the Dask cluster whose `scheduler` is at this address; the results
    are the same. With `extend`, the folder may hold a sweep of fewer detectors, SNRs or subframes.
    """
    if scheduler is not None and workers is not None:
        raise UserError("workers counts local processes, so it does not go with scheduler")
    pool: AbstractContextManager[Workers] = local_workers(workers) if scheduler is None else cluster_workers(scheduler)
    folder, reference = Path(folder).expanduser(), plan.reference(reference)
    try:
        with pool as do, files.open_folder(folder, plan, extend) as journal:
            _complete(plan, journal, do, progress)
            results = Results(plan, journal.tallies)
            files.replace_file(folder / files.RESULTS, csv_bytes(results.points()))
            files.replace_file(folder / files.THRESHOLDS, csv_bytes(results.thresholds(reference)))
            files.replace_file(folder / files.THROUGHPUT_PLOT, plots.throughput_png(results))
            files.replace_file(folder / files.BLER_PLOT, plots.bler_png(results))
    except OSError as error:
        raise OutputError(f"cannot write the sweep to the folder {folder}: {error.strerror or error}") from None
    return results


def _complete(plan: Plan, journal: files.Journal, do: Workers, progress: bool) -> None:
    missing = [key for key in plan.run_keys() if key not in journal.tallies]
    if not missing:
        return
    total = plan.subframes * len(plan.snr_db) * len(plan.detectors)
    done = total - sum(key.subframes for key in missing)
    with tqdm(total=total, initial=done, unit=" subframes", smoothing=0, mininterval=1, disable=not progress) as bar:
        for key, tally in do(map(plan.run, missing)):
            journal.record(key, tally)
            bar.update(key.subframes)
