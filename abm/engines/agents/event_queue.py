"""The clock of a run, and the events that wait for their time."""

from collections.abc import Callable
from heapq import heappop, heappush
from itertools import count
from typing import Any


class EventQueue:
    """Events run in order of time, and at one instant in the order in which they were scheduled.

    There is no cancelling: an event must itself check its stamp, and do nothing if it is obsolete.
    """

    def __init__(self, horizon: float, check_stop: Callable[[], None]) -> None:
        self.day = 0.0
        self.horizon = horizon
        """The last day of the run."""
        self.check_stop = check_stop
        """To be called often during long work. It raises if the run is no longer wanted."""
        self._heap: list[tuple[float, int, Callable[..., object], tuple[Any, ...]]] = []
        self._order = count()

    def schedule(self, day: float, event: Callable[..., object], *arguments: Any) -> None:
        """Call `event(*arguments)` on `day`, unless the run is over by then."""
        if day <= self.horizon:
            heappush(self._heap, (day, next(self._order), event, arguments))

    def run_until(self, end: float) -> None:
        """Run all events up to and at `end`."""
        heap, done = self._heap, 0
        while heap and heap[0][0] <= end:
            self.day, _, event, arguments = heappop(heap)
            event(*arguments)
            done += 1
            if not done & 63:
                self.check_stop()
        self.day = end
