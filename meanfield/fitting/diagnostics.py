"""Reasons not to take a fit at its word."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from meanfield.fitting.problem import Problem
from meanfield.fitting.profile import Valley
from meanfield.fitting.unknowns import Unknowns
from outbreak.arrays import Array

WIDE = 4.0
"""An interval whose ends differ by this factor says little."""


def doubts(
    problem: Problem, valley: Valley, intervals: Array, rivals: Sequence[Array]
) -> list[str]:
    """Notices for a minimum, given its (end, unknown) intervals and the other good minima."""
    names, unknowns = problem.unknowns.names, problem.unknowns
    found = list(_undetermined(unknowns, valley, intervals))
    for logs in rivals:
        values = ", ".join(
            f"{n} = {x:.4g}" for n, x in zip(names, unknowns.values(logs), strict=True)
        )
        found.append(f"Another minimum fits about as well, and cannot be told apart: {values}.")
    for side, bounds in ("lower", unknowns.low), ("upper", unknowns.high):
        for k in np.flatnonzero(np.abs(valley.logs - bounds) < 1e-6):
            found.append(
                f"{names[k]} ends on its {side} bound, {unknowns.values(bounds)[k]:.4g}, so the "
                "data may favour a value beyond it. Check the model and the bounds, or fix it."
            )
    return found + list(_misfit(problem, valley))


def _undetermined(unknowns: Unknowns, valley: Valley, intervals: Array) -> Iterator[str]:
    """`inflation` is how many times an unknown's variance grows because the others are free."""
    inflation = np.diag(valley.covariance) * valley.sizes**2
    low, high = intervals
    wide = (high > WIDE * low) & (np.diff(unknowns.logs(intervals), axis=0)[0] > 0.01)
    idle = valley.sizes < 1e-6 * valley.sizes.max()
    tied = ~idle & ((inflation > 2000) | ((inflation > 10) & (high > 1.5 * low) & wide.any()))
    tied &= tied.sum() > 1
    if tied.any():
        *others, last = np.array(unknowns.names)[tied]
        yield (
            f"{', '.join(others)} and {last} cannot be told apart by these data: a change in one "
            "is made up by the rest. Fix one of them, or add other counts; early growth alone "
            "shows only one number, its rate."
        )
    for k in np.flatnonzero(wide & ~tied):
        yield (
            f"The data say little about {unknowns.names[k]}: "
            f"anything from {low[k]:.3g} to {high[k]:.3g} fits."
        )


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
    # One outlier can hide a streak in the sizes, but not in the signs.
    signs = np.sign(residuals) * (misses > 1)
    streak = max(streak, (signs[1:] * signs[:-1]) @ neighbours / len(signs))
    if misses.max() > 1 and streak > max(0.5, 3.1 / math.sqrt(len(residuals))):
        yield (
            f"The residuals run in streaks (correlation {streak:.2f} with the one before): the "
            "model misses a pattern in the data, and the intervals are too narrow."
        )
