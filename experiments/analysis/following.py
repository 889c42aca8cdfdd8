"""Runs followed past their last day, to see how they end.

Run k of a longer scenario has the same start as run k of the shorter one on most engines, but not
on all: on a graph the compiled engine spares itself draws for what would happen too late. So the
start of every longer run is checked, and one that differs ends the attempt.
"""

import numpy as np
import xarray as xr
from numpy.typing import NDArray

import abm
from abm.engines.selection import ENGINES
from experiments.analysis.notices import without_notices
from outbreak import InputError, Scenario

_GROWTH = 1.5
"""Each round is so many times as long as the last. Cases may grow exponentially meanwhile."""
_ROUNDS = 12
_MOST_CALLS = 100
"""Scattered runs are made one by one up to this number, and with those between them beyond it."""
_SPARE_EVENTS = {True: 5e7, False: 5e4}
"""What following may cost beyond twice the runs themselves, for compiled engines and for Mesa."""


class Follower:
    """Each run's `final_size`, `peak` and whether it is `active`, as far as it was `followed`."""

    def __init__(self, scenario: Scenario, runs: xr.Dataset, agent: type | None) -> None:
        self._scenario, self._runs, self._agent = scenario, runs, agent
        self.final_size = runs["final_size"].values.astype(float)
        self.peak = runs["peak"].values.astype(float)
        self.active = runs["active"].values.astype(bool)
        self.followed = np.zeros_like(self.active)
        self._round = 0
        engine = ENGINES.get(runs.attrs["engine"])
        self._events_left = 0.0
        if engine and (agent or not runs.attrs.get("agent")):
            self._events_left = 2 * float(runs["events"].sum()) + _SPARE_EVENTS[engine.compiled]

    @without_notices()
    def follow(self, which: NDArray[np.bool_]) -> bool:
        """Take some runs further. False, with nothing changed, if that cannot be done."""
        self._round += 1
        if self._round > _ROUNDS:
            return False
        numbers, days, found = self._runs["run"].values, self._scenario.days, []
        places = np.flatnonzero(which)
        blocks = np.split(places, np.flatnonzero(np.diff(numbers[places]) != 1) + 1)
        if len(blocks) > _MOST_CALLS:
            # Still in parts, since a round may cost far more than is left.
            blocks = np.array_split(places, _MOST_CALLS // 4)
        for block in blocks:
            if self._events_left <= 0:
                return False
            longer = self._longer(numbers[block], days * _GROWTH**self._round)
            if longer is None or not self._starts_alike(longer, block):
                return False
            found.append((block, longer))
        for block, longer in found:
            self.final_size[block] = longer["final_size"].values
            self.peak[block] = longer["peak"].values
            self.active[block] = longer["active"].values
        self.followed |= which
        return True

    def _longer(self, numbers: NDArray[np.int64], days: float) -> xr.Dataset | None:
        """Those runs for more days. Their second row is the old last day."""
        attrs, first = self._runs.attrs, int(numbers.min())
        try:
            longer = abm.simulate(
                self._scenario.replace(days=days, spacing=self._scenario.days),
                int(numbers.max()) - first + 1,
                first_run=first,
                seed=int(attrs["seed"]),
                engine=attrs["engine"],
                agent=self._agent,
            )
        except InputError:
            return None
        self._events_left -= float(longer["events"].sum())
        return longer.isel(run=numbers - first)

    def _starts_alike(self, longer: xr.Dataset, block: NDArray[np.int64]) -> bool:
        runs = self._runs
        until_then = longer["final_size"].values - longer["incidence"].values[:, 2:].sum(axis=1)
        # A summary has no run's own counts.
        names = [name for name in self._scenario.compartments if "run" in runs[name].dims]
        return np.array_equal(until_then, runs["final_size"].values[block]) and all(
            np.array_equal(longer[name].values[:, 1], runs[name].values[block, -1])
            for name in names
        )
