"""Cutting runs into batches. Their sizes depend on how long runs take, and change no result."""

import math
import time
from collections import deque
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from queue import Empty, SimpleQueue

from abm.engines.base import POLL
from abm.engines.job import FinishedBatch
from abm.execution.pools import Pool

BATCH_BYTES = 2**24
"""The most bytes of output in a batch, unless a single run has more."""
_SHORTEST, _USUAL, _LONGEST = 0.005, 0.2, 5.0
"""Seconds of work in a batch. Long jobs take longer ones, and so leave fewer checkpoint files."""
_GROWTH = 8
"""A batch has at most so many times the runs timed so far. If those all died out early, their
times are too low a guess for the rest."""


def run_batches(pool: Pool, wanted: Iterable[range], run_bytes: int) -> Iterator[FinishedBatch]:
    """Make the wanted runs, and yield their batches in the order in which they finish."""
    todo = deque(runs for runs in wanted if runs)
    finished: SimpleQueue[Future[FinishedBatch]] = SimpleQueue()
    running: set[Future[FinishedBatch]] = set()
    began, timed, seconds = time.perf_counter(), 0, 0.0
    while todo or running:
        # A second batch for each slot keeps it busy while this thread stores the first.
        while todo and len(running) < 2 * pool.slots - 1:
            left, elapsed = sum(map(len, todo)), time.perf_counter() - began
            size = _batch_size(left, pool.slots, timed, seconds, elapsed)
            size = max(min(size, BATCH_BYTES // run_bytes), 1)
            runs = todo.popleft()
            runs, rest = runs[:size], runs[size:]
            todo.extendleft([rest] if rest else [])
            future = pool.submit(runs.start, len(runs))
            running.add(future)
            future.add_done_callback(finished.put)
        try:
            future = finished.get(timeout=POLL)
        except Empty:
            continue
        running.remove(future)
        done = future.result()
        timed += len(done.batch.peak)
        seconds += done.seconds
        yield done


def _batch_size(left: int, slots: int, timed: int, seconds: float, elapsed: float) -> int:
    """How many of the `left` runs to put in a batch, given that `timed` runs took `seconds`."""
    per_second = timed / max(seconds, 1e-9)
    size = per_second * min(max(_USUAL, elapsed / 50), _LONGEST)
    if slots > 1:
        # Ever smaller batches towards the end, so that all slots finish together.
        size = min(size, max(left / (3 * slots), per_second * _SHORTEST))
    return math.ceil(min(size, _GROWTH * timed))
