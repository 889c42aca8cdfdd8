"""Reasons not to take a fit at its word."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from meanfield.fitting.problem import Problem
from meanfield.fitting.uncertainty import Valley
from meanfield.system import Array

WIDE = 4.0
"""An interval whose ends differ by this factor says little."""


def doubts(
    problem: Problem, valley: Valley, intervals: Array, rivals: Sequence[Array]
) -> list[str]:
    """Notices for a minimum, with the logarithms of its intervals and of other good minima."""
    names, unknowns = problem.unknowns.names, problem.unknowns
    found = list(_undetermined(names, valley, intervals))
    for logs in rivals:
        values = ", ".join(f"{n} = {x:.4g}" for n, x in zip(names, np.exp(logs), strict=True))
        found.append(f"Another minimum fits about as well, and cannot be told apart: {values}.")
    for side, bounds in ("lower", unknowns.low), ("upper", unknowns.high):
        for k in np.flatnonzero(np.abs(valley.logs - bounds) < 1e-4):
            found.append(
                f"{names[k]} ends on its {side} bound, {math.exp(bounds[k]):.4g}: the data would "
                "take it further. Check the model and the bounds, or fix its value."
            )
    return found + list(_misfit(problem, valley))


def _undetermined(names: Sequence[str], valley: Valley, intervals: Array) -> Iterator[str]:
    """`inflation` is how many times an unknown's variance grows because the others are free."""
    inflation = np.diag(valley.covariance) * valley.sizes**2
    wide = intervals[:, 1] - intervals[:, 0] > math.log(WIDE)
    idle = valley.sizes < 1e-6 * valley.sizes.max()
    tied = ~idle & ((inflation > 2000) | (wide & (inflation > 10)))
    if tied.any():
        spread = np.sqrt(np.diag(valley.covariance))
        correlation = np.abs(valley.covariance / np.outer(spread, spread))[tied].max(axis=0)
        tied |= correlation >= min(0.9, np.sort(correlation)[-2])
        *others, last = (name for name, is_tied in zip(names, tied, strict=True) if is_tied)
        yield (
            f"{', '.join(others)} and {last} cannot be told apart by these data: a change in one "
            "is made up by the rest. Fix one of them, or add other counts; early growth alone "
            "shows only one number, its rate."
        )
    for k in np.flatnonzero(wide & ~tied):
        low, high = np.exp(intervals[k])
        yield f"The data say little about {names[k]}: anything from {low:.3g} to {high:.3g} fits."


def _misfit(problem: Problem, valley: Valley) -> Iterator[str]:
    """Departures from independent noise of the stated kind, at the level 0.001."""
    residuals, cells = valley.residuals, problem.observations.cells
    squares = float(residuals @ residuals)
    if problem.kind == "poisson" and valley.freedom > 0 and chdtrc(valley.freedom, squares) < 1e-3:
        yield (
            f"The counts scatter {math.sqrt(squares / valley.freedom):.2g} times as much as "
            "Poisson counts, so the intervals are too narrow. Use the negative binomial."
        )
    misses = np.abs(problem.observations.observed - problem.means(valley.logs))
    neighbours = (cells["column"] == cells["column"].shift()).to_numpy()[1:]
    streak = (residuals[1:] * residuals[:-1]) @ neighbours / (squares or 1.0)
    if misses.max() > 1 and streak > max(0.5, 3.1 / math.sqrt(len(residuals))):
        yield (
            f"The residuals run in streaks (correlation {streak:.2f} with the one before): the "
            "model misses a pattern in the data, and the intervals are too narrow."
        )
