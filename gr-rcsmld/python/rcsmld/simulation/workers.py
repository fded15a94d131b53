"""Where runs are done: in processes of this machine, or on a Dask cluster."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, CancelledError, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager, suppress
from itertools import islice
from multiprocessing.connection import Connection

from rcsmld.errors import UserError
from rcsmld.simulation.plan import Run, RunKey
from rcsmld.simulation.tally import Tally

Outcome = tuple[RunKey, Tally]
# Does the runs, and gives each outcome as soon as it is there.
Workers = Callable[[Iterable[Run]], Iterator[Outcome]]

MAX_WORKERS = 1024
_CONNECT_SECONDS, _WORKER_SECONDS = 10, 60
_CLUSTER_BACKLOG = 4096
_RESUME = "The finished runs are saved, and the same command goes on from them"


@contextmanager
def local_workers(count: int | None = None) -> Iterator[Workers]:
    """By default one for each core that this process may use. A single one is this process itself."""
    count = len(os.sched_getaffinity(0)) if count is None else count
    if not 1 <= count <= MAX_WORKERS:
        raise UserError(f"workers must be 1 to {MAX_WORKERS}, not {count}")
    if count == 1:
        yield lambda runs: map(Run.simulate, runs)
        return
    context = multiprocessing.get_context("spawn")
    theirs, lifeline = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(count, context, _end_with, (theirs,))

    def outcomes(runs: Iterable[Run]) -> Iterator[Outcome]:
        waiting = iter(runs)
        pending: set[Future[Outcome]] = set()
        while pending := pending | {pool.submit(run.simulate) for run in islice(waiting, 2 * count - len(pending))}:
            done, pending = wait(pending, return_when=FIRST_COMPLETED)
            yield from (future.result() for future in done)

    try:
        yield outcomes
    except BrokenExecutor:
        raise UserError(f"a worker was killed, perhaps for lack of memory: try fewer --workers. {_RESUME}") from None
    finally:
        lifeline.close()
        pool.shutdown()
        theirs.close()


def _end_with(lifeline: Connection) -> None:
    """Leave Ctrl-C to the sweep, and end as soon as it lets go of the pipe, which it does even when it is killed."""

    def watch() -> None:
        with suppress(EOFError):
            lifeline.recv()
        os._exit(0)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def cluster_workers(address: str) -> Iterator[Workers]:
    """Those of the Dask scheduler at `address`, which hands a lost worker's runs to the others."""
    try:
        import distributed
    except ImportError:
        raise UserError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    try:
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise UserError(f"no Dask scheduler answers at {address}: {error}") from None

    def outcomes(runs: Iterable[Run]) -> Iterator[Outcome]:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise UserError(f"the scheduler at {address} has no workers: start `dask worker {address}`") from None
        waiting = iter(runs)
        futures = distributed.as_completed(loop=client.loop)
        futures.update(client.map(Run.simulate, list(islice(waiting, _CLUSTER_BACKLOG))))
        try:
            for future in futures:
                yield future.result()
                futures.update([client.submit(Run.simulate, run) for run in islice(waiting, 1)])
        except (CancelledError, OSError, distributed.KilledWorker) as error:
            raise UserError(f"the cluster at {address} failed ({error}). {_RESUME}") from None
        except ImportError as error:
            raise UserError(f"the scheduler and every worker need gr-rcsmld installed: {error}") from None

    with client:
        yield outcomes
