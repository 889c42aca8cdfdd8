"""The engines that follow counts: exact, and leaping."""

import numpy as np
from numpy.typing import NDArray

from abm.engines.base import Batch, History
from abm.engines.counts.kernel import fill
from abm.engines.counts.recorder import EVENT, RUN, Output
from abm.engines.counts.rssa import Track
from abm.engines.counts.seeding import Placements, placements
from abm.engines.counts.tables import flatten, segments
from abm.engines.jit.records import Table
from outbreak import InputError
from outbreak.plan import Plan


class CountsEngine:
    """A well-mixed scenario for which `abm.choice.needs_individuals` finds no reason."""

    def __init__(self, plan: Plan, *, history: bool, leaping: bool) -> None:
        self._plan, self._history = plan, history
        self._leaping = leaping or None
        self._system, self._moves = flatten(plan), placements(plan)
        self._segments = segments(plan.timeline, self._system.rates)
        self._times = np.append(plan.times, np.inf)

    def run(self, seed: int, first: int, count: int, stop: NDArray[np.uint8]) -> Batch:
        """See `abm.engines.base.Engine`."""
        batch, _ = self._fill(seed, first, count, np.zeros(0, dtype=EVENT), stop)
        if self._history:
            events = enumerate(batch.events.tolist(), first)
            batch.histories = [self._replay(seed, k, n, stop) for k, n in events if not stop[0]]
        return batch

    def _fill(
        self, seed: int, first: int, count: int, log: Table, stop: NDArray[np.uint8]
    ) -> tuple[Batch, Placements]:
        system, moves = self._system.copy(), self._moves.copy()
        batch, runs = Batch.zeros(self._plan, count), np.zeros(count, dtype=RUN)
        counts = batch.counts.reshape(*batch.counts.shape[:2], len(system.slots) - 1)
        out = Output(self._times, counts, batch.incidence, log)
        tables = system, self._segments, moves, Track.empty(system), out, runs
        fill(*tables, self._leaping, np.uint64(seed), first, stop)
        if runs["overflow"].any():
            raise InputError(
                "The population or its rates grow past what can be counted (about 10^16); "
                "use lower rates or fewer days."
            )
        for name in ("peak", "peak_time", "duration", "events"):
            getattr(batch, name)[:] = runs[name]
        return batch, moves

    def _replay(self, seed: int, run: int, events: int, stop: NDArray[np.uint8]) -> History:
        """Make a run again, now that its log can be given room, and say who took part."""
        from abm.engines.counts.history import name_people, require_room

        require_room(self._plan.population, events)
        log = np.zeros(events, dtype=EVENT)
        _, moves = self._fill(seed, run, 1, log, stop)
        return name_people(self._plan, self._system, moves, log, seed, run, stop)
