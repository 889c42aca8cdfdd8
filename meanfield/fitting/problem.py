"""The misfit of the equations as a function of the logarithms of the unknowns."""

import math
from functools import lru_cache
from typing import Any

import numpy as np

from meanfield.closures import needs_graph
from meanfield.fitting import losses
from meanfield.fitting.closure_paths import ClosurePaths
from meanfield.fitting.lookup import Lookup
from meanfield.fitting.observations import Observations
from meanfield.fitting.trajectory import Trajectories
from meanfield.fitting.unknowns import Unknowns
from outbreak.arrays import Array
from outbreak.errors import InputError

_DELTA = 1e-5


class Problem:
    """The loss, residuals and Jacobian that a search works with.

    Values that the scenario refuses, such as a share above 1, have an infinite loss.
    """

    def __init__(
        self,
        unknowns: Unknowns,
        observations: Observations,
        loss: str,
        closure: str = "homogeneous",
    ) -> None:
        self.unknowns, self.observations, self.kind = unknowns, observations, loss
        self._counts = observations.observed
        self.closure = closure
        self.trajectories = self.paths(unknowns, observations.lookup.times)
        self._solved = lru_cache(maxsize=256)(self._solve)
        self._dispersions = lru_cache(maxsize=256)(self._best_dispersion)

    def paths(self, unknowns: Unknowns, times: Array) -> Trajectories | ClosurePaths:
        """The same equations for other days, which the scenario of the `unknowns` must span."""
        flows = self.observations.needs_flows
        if needs_graph(self.closure):
            return ClosurePaths(unknowns, times, self.closure, flows)
        return Trajectories(unknowns, times, flows)

    def predict(self, lookup: Lookup, draws: Array) -> Array:
        """(draw, cell): the counts that (draw, unknown) values give in any other cells."""
        unknowns = self.unknowns.until(lookup.times[-1])
        paths = self.paths(unknowns, lookup.times)
        return np.array(
            [unknowns.reporting(row)[lookup.column] * lookup.read(paths.at(row)) for row in draws]
        )

    def means(self, logs: Array) -> Array:
        """The counts that the equations give."""
        return self._solved(logs.tobytes())

    def _solve(self, logs: bytes) -> Array:
        values = self.unknowns.values(np.frombuffer(logs))
        try:
            path, shares = self.trajectories.at(values), self.unknowns.reporting(values)
        except InputError:
            return np.full(len(self._counts), math.nan)
        lookup = self.observations.lookup
        return shares[lookup.column] * lookup.read(path)

    def dispersion(self, logs: Array) -> float | None:
        """The negative binomial's likeliest k at these values."""
        return self._dispersions(logs.tobytes())

    def _best_dispersion(self, logs: bytes) -> float | None:
        return losses.best_dispersion(self.kind, self._counts, self._solved(logs))

    def loss(self, logs: Array) -> float:
        """The sum of squares, or the negative log-likelihood at the best dispersion."""
        if np.isnan(means := self.means(logs)).any():
            return math.inf
        return losses.value(self.kind, self._counts, means, self.dispersion(logs))

    def residuals(self, logs: Array, dispersion: float | None) -> Array:
        """Their sum of squares is the loss, or twice the loss less a constant."""
        return losses.residuals(self.kind, self._counts, self.means(logs), dispersion)

    def jacobian(self, logs: Array, dispersion: float | None, which: Any = slice(None)) -> Array:
        """(count, unknown): the residuals' finite differences, for the unknowns in `which`."""
        here, columns = self.residuals(logs, dispersion), []
        for unit in np.eye(len(logs))[which]:
            for delta in _DELTA, -_DELTA:
                column = (self.residuals(logs + delta * unit, dispersion) - here) / delta
                if np.isfinite(column).all():
                    break
            else:
                column = np.nan_to_num(column)
            columns.append(column)
        return np.array(columns).T
