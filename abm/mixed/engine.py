"""The engines that follow counts: exact, and leaping."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from abm.batch import Batch, History
from abm.mixed.driver import fill
from abm.mixed.exact import Box
from abm.mixed.leap import Leap
from abm.mixed.reactions import Floats, Placements, Reactions, flatten, placements
from abm.mixed.state import RUN, Output, State
from outbreak import InputError, Scenario


@dataclass(frozen=True)
class CountsEngine:
    """A well-mixed scenario whose people differ only by group and compartment."""

    scenario: Scenario
    net: Reactions
    moves: Placements
    times: Floats
    leaping: bool
    history: bool

    def run(self, seed: int, first: int, count: int, stop: NDArray[np.uint8]) -> Batch:
        """See `abm.batch.Engine`."""
        batch, _ = self._fill(seed, first, count, stop, 0)
        if self.history:
            runs = enumerate(batch.events.tolist(), first)
            batch.histories = [self._history(seed, k, n, stop) for k, n in runs if not stop[0]]
        return batch

    def _fill(
        self, seed: int, first: int, count: int, stop: NDArray[np.uint8], logged: int
    ) -> tuple[Batch, State]:
        net, batch = self.net, Batch.zeros(self.scenario, count)
        counts = batch.counts.reshape(count, len(self.times), len(net.watched) - 1)
        out = Output(self.times, counts, batch.incidence, np.zeros(count, dtype=RUN))
        state = State.empty(net, len(self.moves.day), logged)
        leap = Leap.empty(net) if self.leaping else None
        fill(net, self.moves, state, Box.empty(net), leap, out, np.uint64(seed), first, stop)
        if out.runs["overflow"].any():
            raise InputError(
                "The population or its rates grow past what can be counted (about 10^16); "
                "use lower rates or fewer days."
            )
        for name in ("peak", "peak_time", "duration", "events"):
            getattr(batch, name)[:] = out.runs[name]
        return batch, state

    def _history(self, seed: int, run: int, events: int, stop: NDArray[np.uint8]) -> History:
        """Make a run again, now that its log can be given room, and say who took part."""
        from abm.mixed.people import name_people, require_room

        require_room(self.scenario.population, events)
        _, state = self._fill(seed, run, 1, stop, events)
        return name_people(self.scenario._plan, self.net, self.moves, state, seed, run, stop)


def prepare(scenario: Scenario, *, history: bool = False, leaping: bool = False) -> CountsEngine:
    """Make ready a scenario for which `abm.choice.needs_individuals` finds no reason."""
    net, moves = flatten(scenario), placements(scenario._plan)
    return CountsEngine(scenario, net, moves, scenario.times, leaping, history)
