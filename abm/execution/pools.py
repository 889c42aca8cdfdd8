"""Running batches on this machine: in threads for compiled engines, in processes for others."""

import pickle
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any, Protocol

from abm.engines.base import new_stop
from abm.engines.job import FinishedBatch, Job
from outbreak.errors import notify

_PROCESS_START = 2.5
"""About how many seconds a new process takes to import Mesa."""
_SECONDS_A_PERSON = 2e-5
"""A guess, from Mesa, at what a run in Python takes for each person, until runs have been timed."""


class Pool(Protocol):
    """Somewhere to run the batches of one job."""

    @property
    def slots(self) -> int:
        """How many batches can run at once."""
        ...

    def submit(self, first: int, count: int) -> "Future[FinishedBatch]":
        """Start the batch of runs `first` to `first + count - 1`."""
        ...

    def close(self) -> None:
        """Stop whatever still runs."""
        ...


class Threads:
    """A pool of threads, for engines that release Python's global lock.

    Even a single worker has its own thread: compiled code cannot see Ctrl-C, so the main thread
    stays free to see it and set the stop flag.
    """

    def __init__(self, job: Job, workers: int) -> None:
        self.slots, self._job, self._stop = workers, job, new_stop()
        self._executor = ThreadPoolExecutor(workers, "epigap")

    def submit(self, first: int, count: int) -> "Future[FinishedBatch]":
        return self._executor.submit(self._job.run, first, count, self._stop)

    def close(self) -> None:
        self._stop[0] = 1
        self._executor.shutdown(wait=False, cancel_futures=True)


class Processes:
    """A pool of processes, for engines in Python. With one worker it is just the calling thread.

    Processes take seconds to start, so batches run in the calling thread until their timings show
    that processes would finish the remaining runs sooner.

    loky's processes do not import the main script, so it needs no `if __name__ == ...` guard,
    and agents defined in it or in a notebook can be sent to them.
    """

    def __init__(self, job: Job, workers: int, runs: int) -> None:
        self.slots, self._job, self._workers, self._left = 1, job, workers, runs
        self._timed, self._seconds = 0, 0.0
        self._executor: Any = None

    def submit(self, first: int, count: int) -> "Future[FinishedBatch]":
        if self._executor is None and self._processes_save_time():
            self._start()
        if self._executor is not None:
            started: Future[FinishedBatch] = self._executor.submit(_run_in_process, first, count)
            return started
        done = self._job.run(first, count, new_stop())
        self._left -= count
        self._timed += count
        self._seconds += done.seconds
        finished: Future[FinishedBatch] = Future()
        finished.set_result(done)
        return finished

    def close(self) -> None:
        if self._executor is not None:
            self._executor.shutdown(wait=True, kill_workers=True)

    def _processes_save_time(self) -> bool:
        guess = _SECONDS_A_PERSON * self._job.scenario.population
        each = (self._seconds + guess) / (self._timed + 1)
        return each * self._left * (1 - 1 / min(self._workers, self._left)) > _PROCESS_START

    def _start(self) -> None:
        import cloudpickle
        from loky import ProcessPoolExecutor

        try:
            packed = cloudpickle.dumps(self._job)
        except (pickle.PicklingError, TypeError, AttributeError) as error:
            notify(f"The agent cannot be sent to other processes ({error}), so one worker runs.")
            self._workers = 1
            return
        self.slots = min(self._workers, self._left)
        self._executor = ProcessPoolExecutor(
            self.slots, timeout=10, initializer=_receive, initargs=(packed,)
        )


_received: list[Job] = []
"""In a worker process, its job."""


def _receive(packed: bytes) -> None:
    import signal

    # Ctrl-C reaches every process of the terminal; the parent answers it for all.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    _received.append(pickle.loads(packed))


def _run_in_process(first: int, count: int) -> FinishedBatch:
    import cloudpickle

    try:
        return _received[0].run(first, count, new_stop())
    except Exception as error:
        # An error that the parent cannot unpickle would break the pool, and be lost.
        for candidate in error, _Carried(error):
            with suppress(Exception):
                if str(pickle.loads(cloudpickle.dumps(candidate))) == str(error):
                    break
        else:
            candidate = RuntimeError(f"{type(error).__name__}: {error}")
        if candidate is error:
            raise
        raise candidate from error


class _Carried(Exception):
    """Unpickles as another error, without calling an `__init__` that wants other arguments."""

    def __reduce__(self) -> tuple[Any, ...]:
        [error] = self.args
        return _rebuild, (type(error), error.args), vars(error)


def _rebuild(kind: type[Exception], arguments: tuple[Any, ...]) -> Exception:
    return kind.__new__(kind, *arguments)
