"""Gathering batches without keeping their curves."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from abm.batch import Batch
from abm.collect import label_runs, run_bytes
from outbreak import Scenario
from outbreak.limits import require_memory


class Summary:
    """Sums of each series and of its square, as exact integers: batches may come in any order."""

    def __init__(self, realized: Scenario, runs: range) -> None:
        self._scenario, self._runs = realized, runs
        self._form = label_runs(realized, Batch.zeros(realized, 0), np.arange(0))
        self._sums: dict[Any, tuple[Any, Any]] = {}
        self._each: dict[Any, NDArray[Any]] = {}
        for name, variable in self._form.data_vars.items():
            if "time" in variable.dims:
                self._sums[name] = (0, 0)
            else:
                self._each[name] = np.zeros((len(runs), *variable.shape[1:]), variable.dtype)

    @staticmethod
    def require_room(scenario: Scenario, runs: int) -> None:
        """Refuse a summary that would not fit in memory."""
        require_memory(
            20 * run_bytes(scenario) + runs * run_bytes(scenario, rows=0),
            f"A summary of {runs:,} runs of {len(scenario.times):,} rows",
            "Ask for fewer runs or a larger spacing.",
        )

    def add(self, first: int, batch: Batch) -> None:
        """Take in a batch."""
        start, count = first - self._runs.start, len(batch.peak)
        part = label_runs(self._scenario, batch, np.arange(count))
        for name, values in self._each.items():
            values[start : start + count] = part[name].values
        for name, (total, squares) in self._sums.items():
            values = part[name].values
            if int(values.max()) ** 2 * count >= 2**63:
                values = values.astype(object)
            self._sums[name] = (
                total + values.sum(axis=0).astype(object),
                squares + (values * values).sum(axis=0).astype(object),
            )

    def result(self) -> xr.Dataset:
        """Means and standard deviations of the series, and the single numbers of every run."""
        n, data = len(self._runs), {}
        for name, (total, squares) in self._sums.items():
            dims = self._form[name].dims[1:]
            variance = (n * squares - total * total) / (n * (n - 1) or np.nan)
            data[name] = (dims, (total / n).astype(float))
            data[f"{name}_sd"] = (dims, np.sqrt(variance.astype(float)))
        data |= {name: (self._form[name].dims, values) for name, values in self._each.items()}
        coords = {**self._form.drop_dims("run").coords, "run": np.arange(n) + self._runs.start}
        return xr.Dataset(data, coords, self._form.attrs)
