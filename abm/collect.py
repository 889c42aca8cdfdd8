"""Gathering batches into the Dataset that users get."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from abm.batch import Batch, History
from outbreak import Scenario
from outbreak.limits import require_memory
from outbreak.results import make_result

_CHANGE_BYTES = 72
"""One change of compartment in its run's history, and again in the result."""


def run_bytes(scenario: Scenario, rows: int | None = None) -> int:
    """The output of one run. Groups that await a generated graph count as one."""
    plan = scenario._known_plan
    groups = len(plan.members.names) if plan else 1
    series = (len(scenario.compartments) + 1) * (groups + (groups > 1))
    return 8 * ((len(scenario.times) if rows is None else rows) * series + groups + 7)


class Collector:
    """Keeps every run."""

    def __init__(self, realized: Scenario, runs: range) -> None:
        self._scenario, self._runs = realized, runs
        self._all = Batch.zeros(realized, len(runs))
        self._histories: dict[int, History] = {}
        self._changes = 0

    @staticmethod
    def require_room(scenario: Scenario, runs: int) -> None:
        """Refuse an ensemble that would not fit in memory."""
        require_memory(
            runs * run_bytes(scenario),
            f"{runs:,} runs of {len(scenario.times):,} rows",
            "Ask for fewer runs or a larger spacing, or use abm.summarise.",
        )

    def add(self, first: int, batch: Batch) -> None:
        """Take in a batch, in any order."""
        self._all.place(first - self._runs.start, batch)
        if batch.histories:
            self._histories.update(enumerate(batch.histories, first))
            self._changes += sum(len(history.time) for history in batch.histories)
            # Nothing foretells the size of an outbreak as well as the first runs do.
            require_memory(
                _CHANGE_BYTES
                * self._changes
                * max(len(self._runs) / (len(self._histories) + 9), 1),
                f"The histories of {len(self._runs):,} runs",
                'Leave "history" out, and get that of any one run from abm.repeat.',
            )

    def result(self) -> xr.Dataset:
        """All runs, labelled."""
        found = self._all
        result = label_runs(self._scenario, found, np.arange(self._runs.start, self._runs.stop))
        if self._histories or found.infected is not None:
            from abm.individuals import add_individuals

            histories = {run: self._histories[run] for run in sorted(self._histories)}
            add_individuals(result, self._scenario, histories, found.infected)
        return result


def label_runs(realized: Scenario, batch: Batch, runs: NDArray[Any]) -> xr.Dataset:
    """The series and single numbers of a batch."""
    extras = {
        "duration": batch.duration,
        "active": np.isnan(batch.duration),
        "events": batch.events,
    }
    series = batch.counts, batch.incidence
    return make_result(realized, *series, batch.peak, batch.peak_time, runs=runs, extras=extras)
