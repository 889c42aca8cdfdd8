"""Monte Carlo estimates, each with its standard error."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from experiments.analysis.formatting import with_error
from outbreak.arrays import Array


class Estimate(NamedTuple):
    """A value and its standard error, which is NaN if one run is all there is."""

    mean: float
    se: float

    def over(self, whole: float) -> "Estimate":
        """As a share of `whole`."""
        return Estimate(self.mean / whole, self.se / whole)

    def text(self, *, as_percent: bool = False, sign: bool = False) -> str:
        """Such as "52.1% ± 3.0%"."""
        return with_error(self.mean, self.se, as_percent=as_percent, sign=sign)


def mean_of(values: ArrayLike) -> Estimate:
    """The mean over runs; of booleans, the chance."""
    values = np.asarray(values, dtype=float)
    if len(values) < 2:
        return Estimate(float(values[0]) if len(values) else math.nan, math.nan)
    return Estimate(float(values.mean()), float(values.std(ddof=1)) / math.sqrt(len(values)))


def mean_and_se(curves: ArrayLike) -> tuple[Array, Array]:
    """`mean_of` at each time of (run, time) curves."""
    curves = np.asarray(curves, dtype=float)
    if len(curves) < 2:
        return curves[0], np.full(curves.shape[1], math.nan)
    return curves.mean(axis=0), curves.std(axis=0, ddof=1) / math.sqrt(len(curves))


def quantile_of(values: ArrayLike, level: float) -> Estimate:
    """A quantile. The share of runs below it is binomial, which gives its error."""
    values = np.asarray(values, dtype=float)
    if len(values) < 2:
        return mean_of(values)
    reach = 2 * math.sqrt(level * (1 - level) / len(values))
    low, middle, high = quantiles(values, np.clip([level - reach, level, level + reach], 0, 1))
    return Estimate(middle, (middle - low) / 2 if math.isnan(high) else (high - low) / 4)


def quantiles(values: ArrayLike, levels: ArrayLike) -> list[float]:
    """Quantiles of runs in which NaN means "larger than any other", as with unfinished ones.

    Those that fall among such runs are NaN.
    """
    ordered = np.sort(np.asarray(values, dtype=float))
    if not len(ordered):
        return [math.nan] * np.size(levels)
    ranks = np.ceil(np.round(np.asarray(levels) * len(ordered), 9)).astype(int)
    return list(map(float, ordered[np.maximum(ranks - 1, 0)]))


def rms_gap(runs: ArrayLike, ode: ArrayLike, population: int) -> Estimate:
    """The root mean square of (a run - the ODE)/N, over `runs` (run, time) and times."""
    squares = (((np.asarray(runs) - np.asarray(ode)) / population) ** 2).mean(axis=1)
    return root_of(mean_of(squares))


def root_of(square: Estimate) -> Estimate:
    """The square root of an estimate, with its error by the delta method."""
    root = math.sqrt(square.mean)
    return Estimate(root, square.se / (2 * root) if root else square.se)


def log_slope(sizes: Sequence[float], gaps: Sequence[Estimate]) -> Estimate:
    """The least-squares slope of log gap on log size; NaN without two positive gaps.

    Its error is that of the runs alone, and says nothing on whether the points lie on a line.
    """
    points = [(size, *gap) for size, gap in zip(sizes, gaps, strict=True) if gap.mean > 0]
    if len({size for size, _, _ in points}) < 2:
        return Estimate(math.nan, math.nan)
    size, mean, se = np.array(points).T
    centred = np.log(size) - np.log(size).mean()
    weights = centred / (centred @ centred)
    return Estimate(float(weights @ np.log(mean)), float(np.linalg.norm(weights * se / mean)))
