"""The one run that is watched, as a Mesa model for Mesa's play, step and reset buttons."""

from typing import Any

import mesa

import abm
from experiments.app.outlook import Outlook


class _Watched:
    """It remembers its curve, and stops when the outbreak is over."""

    running: bool
    counts: Any
    day: Any

    def _watch(self, outlook: Outlook) -> None:
        self._disease, self._last_day = outlook.scenario.disease, outlook.scenario.days
        self.curve: list[tuple[float, int]] = []
        self._note()

    def _note(self) -> None:
        counts = self.counts
        self.curve.append((self.day, sum(counts[name] for name in self._disease.infectious)))
        if self.day == self._last_day or not any(counts[name] for name in self._disease.infected):
            self.running = False


class LiveRun(_Watched, abm.EpidemicModel):
    """Mesa agents, who make the ensemble's run of that number over again."""

    def __init__(self, *, outlook: Outlook, run: int) -> None:
        super().__init__(outlook.scenario, seed=outlook.seed, run=run)
        self._watch(outlook)

    def step(self) -> None:
        if self.running:
            super().step()
            self._note()


class ReplayedRun(_Watched, mesa.Model):
    """A run of the compiled engine, shown a row at a time."""

    def __init__(self, *, outlook: Outlook, run: int) -> None:
        super().__init__(rng=outlook.seed)
        rows = outlook.found.runs[list(outlook.scenario.compartments)].sel(run=run, drop=True)
        self._rows = iter(rows.to_dataframe().to_dict("index").items())
        self.day, self.counts = next(self._rows)
        self._watch(outlook)

    def step(self) -> None:
        if self.running:
            self.day, self.counts = next(self._rows)
            self._note()


Watched = LiveRun | ReplayedRun
