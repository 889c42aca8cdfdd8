"""Each cell of a table as a weighted sum of its quantity's levels on some days.

People in a compartment are one level. New cases are one level less another. A delay moves both
back in time and, if it has a distribution, spreads them over several days.
"""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from meanfield.fitting.quantities import Quantity
from meanfield.ode.integrator import Path
from outbreak import checks
from outbreak.arrays import Array
from outbreak.model.distributions import Distribution

Delay = float | Distribution
_QUANTILES = 1000
_MOST_LAGS = 60


class Lags(NamedTuple):
    """A delay: the shares of events that are counted so many days later."""

    days: Array
    shares: Array


def lags_of(delay: object, spacing: float) -> Lags:
    """A distribution is put on a grid of days, or of a finer `spacing`, keeping its mean."""
    if not isinstance(delay, Distribution) or not delay.variance:
        days = delay.mean if isinstance(delay, Distribution) else checks.number(delay, "A delay")
        return Lags(np.array([days]), np.ones(1))
    values = np.array([delay.quantile((k + 0.5) / _QUANTILES) for k in range(_QUANTILES)])
    values *= delay.mean / values.mean()
    step = min(spacing, 1.0)
    step *= math.ceil(values[-1] / step / _MOST_LAGS)
    below, beyond = np.divmod(values / step, 1.0)
    shares = np.bincount(np.r_[below, below + 1].astype(int), np.r_[1 - beyond, beyond])
    return Lags(step * np.flatnonzero(shares), shares[shares > 0] / _QUANTILES)


class Lookup:
    """Reads the model's value for each cell of a table from a solution at `times`.

    Attributes:
        column: (cell): the number of its column.
        cell, row, weight: (term): it adds `weight` times the level at `times[row]` to its cell.
            Before day 0 every level is that of day 0.
    """

    def __init__(
        self,
        cells: pd.DataFrame,
        kinds: Mapping[str, Quantity],
        lags: Mapping[str, Lags],
        infected: NDArray[np.bool_],
    ) -> None:
        self._kinds, self._infected = list(kinds.values()), infected
        self.column = pd.Index(list(kinds)).get_indexer(cells["column"])
        terms = []
        for number, name in enumerate(kinds):
            for sign, ends in (1.0, cells["day"].to_numpy()), (-1.0, cells["since"].to_numpy()):
                own = np.flatnonzero((self.column == number) & ~np.isnan(ends))
                days, shares = lags[name]
                parts = np.broadcast_arrays(own[:, None], ends[own, None] - days, sign * shares)
                terms.append(np.reshape(parts, (3, -1)))
        cell, day, weight = np.concatenate(terms, axis=1)
        day = np.maximum(day, 0.0)
        # Days that differ only by rounding are one.
        _, one, row = np.unique(np.r_[0.0, day].round(9), return_index=True, return_inverse=True)
        self.times = np.r_[0.0, day][one]
        pairs, back = np.unique(cell.astype(int) * len(one) + row[1:], return_inverse=True)
        weight = np.bincount(back, weight)
        kept = np.abs(weight) > 1e-12
        self.cell, self.row = np.divmod(pairs[kept], len(one))
        self.weight = weight[kept]

    def read(self, path: Path) -> Array:
        """The value of each cell."""
        ever = path.infections + path.counts[0][:, self._infected].sum(axis=-1)
        return self.add_up(
            np.array([k.level(path.counts, ever, path.arrivals) for k in self._kinds])
        )

    def add_up(self, levels: Array) -> Array:
        """The value of each cell, from (column, time) levels."""
        terms = self.weight * levels[self.column[self.cell], self.row]
        return np.maximum(np.bincount(self.cell, terms, len(self.column)), 0.0)
