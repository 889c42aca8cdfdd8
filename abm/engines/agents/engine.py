"""Ensembles of Mesa models.

Choose it for behaviour that a `Disease` cannot declare, or as a check on the compiled engines.
A run costs some microseconds for each person and each event, in one thread at a time.
"""

import gc
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

import numpy as np
from numpy.typing import NDArray

from abm.engines.agents.model import EpidemicModel
from abm.engines.agents.person import Person
from abm.engines.agents.process import check
from abm.engines.agents.tables import Rules
from abm.engines.base import Batch, Engine
from outbreak import Scenario


def prepare(scenario: Scenario, *, history: bool, agent: type[Person] | None = None) -> Engine:
    """Make a realized scenario ready to run with people of the class `agent`."""
    agent = Person if agent is None else agent
    check(scenario, agent)
    return _MesaEngine(Rules(scenario), agent, history)


class _Stopped(BaseException):
    """Unwinds a run that is no longer wanted, past any `except Exception` in a hook."""


@contextmanager
def _collector_paused(wanted: bool) -> Iterator[None]:
    """A plain run makes no garbage but itself, and searching it for some is a third of its cost.

    A user's hooks may make any amount, so they run with the collector on.
    """
    pause = wanted and gc.isenabled()
    try:
        if pause:
            gc.disable()
        yield
    finally:
        if pause:
            gc.enable()


class _MesaEngine:
    def __init__(self, rules: Rules, agent: type[Person], history: bool) -> None:
        self._rules, self._agent, self._history = rules, agent, history

    def run(self, seed: int, first: int, count: int, stop: NDArray[np.uint8]) -> Batch:
        def pulse() -> None:
            if stop[0]:
                raise _Stopped

        batch = Batch.zeros(self._rules.plan, count)
        with suppress(_Stopped):
            for k in range(count):
                with _collector_paused(self._agent is Person):
                    self._fill(batch, k, int(seed), int(first) + k, pulse)
        return batch

    def _fill(self, batch: Batch, k: int, seed: int, run: int, pulse: Callable[[], None]) -> None:
        model = EpidemicModel.__new__(EpidemicModel)
        model._begin(self._rules, self._agent, seed, run, history=self._history, pulse=pulse)
        agenda, ledger = model._process.agenda, model._process.ledger
        counts: list[int] = []
        infections: list[int] = []
        for row, day in enumerate(self._rules.times):
            agenda.run_until(day)
            for group in ledger.counts:
                counts += group
            infections += ledger.infections
            if not row & 63:
                pulse()
        shape = batch.incidence[k].shape
        batch.counts[k] = np.reshape(counts, (*shape, -1))[..., :-1]
        batch.incidence[k, 1:] = np.diff(np.reshape(infections, shape), axis=0)
        batch.peak[k], batch.peak_time[k], batch.duration[k] = ledger.landmarks()
        batch.events[k] = ledger.events
        if self._history:
            batch.histories.append(ledger.history())
