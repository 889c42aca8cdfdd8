"""Doubts about a fit: parameters that the data do not determine, and signs of a poor model."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.special import chdtrc

from meanfield.fitting import doubts
from meanfield.fitting.doubts import Doubt
from meanfield.fitting.problem import Problem
from meanfield.fitting.profile import Profile
from meanfield.fitting.unknowns import Unknowns
from outbreak.arrays import Array

WIDE = 4.0
"""An interval whose ends differ by this factor says little."""


def diagnose(
    problem: Problem, profile: Profile, intervals: Array, other_minima: Sequence[Array]
) -> Iterator[Doubt]:
    """The doubts about a fit, given its (end, unknown) intervals and any equally good minima."""
    names, unknowns = problem.unknowns.names, problem.unknowns
    yield from _undetermined(unknowns, profile, intervals)
    for logs in other_minima:
        yield doubts.AnotherMinimum(dict(zip(names, unknowns.values(logs).tolist(), strict=True)))
    for side, bounds in ("lower", unknowns.low), ("upper", unknowns.high):
        for k in np.flatnonzero(np.abs(profile.logs - bounds) < 1e-6):
            yield doubts.OnBound(names[k], side, unknowns.values(bounds)[k])
    yield from _misfit(problem, profile)


def _undetermined(unknowns: Unknowns, profile: Profile, intervals: Array) -> Iterator[Doubt]:
    """Unknowns that are confounded with each other, or have a wide interval.

    `inflation` is the variance inflation factor: how many times an unknown's variance grows because
    the others are fitted too.
    """
    inflation = np.diag(profile.covariance) * profile.sensitivities**2
    low, high = intervals
    # First cases of between a fifth of a person and two are known as well as people can be.
    least = np.where(unknowns.are_people, np.maximum(low, 1.0), low)
    wide = (high > WIDE * least) & (np.diff(unknowns.logs(intervals), axis=0)[0] > 0.01)
    insensitive = profile.sensitivities < 1e-6 * profile.sensitivities.max()
    confounded = ~insensitive & (
        (inflation > 2000) | ((inflation > 10) & (high > 1.5 * low) & wide.any())
    )
    confounded &= confounded.sum() > 1
    if confounded.any():
        yield doubts.Confounded(tuple(unknowns.names[k] for k in np.flatnonzero(confounded)))
    for k in np.flatnonzero(wide & ~confounded):
        yield doubts.Undetermined(unknowns.names[k], low[k], high[k])


def _misfit(problem: Problem, profile: Profile) -> Iterator[Doubt]:
    """Overdispersion and autocorrelated residuals, each tested at the level 0.001."""
    residuals, cells = profile.residuals, problem.observations.cells
    squares, df = float(residuals @ residuals), profile.degrees_of_freedom
    if problem.kind == "poisson" and df > 0 and chdtrc(df, squares) < 1e-3:
        yield doubts.Overdispersed(math.sqrt(squares / df))
    misses = np.abs(problem.observations.observed - problem.means(profile.logs))
    neighbours = (cells["column"] == cells["column"].shift()).to_numpy()[1:]
    autocorrelation = (residuals[1:] * residuals[:-1]) @ neighbours / (squares or 1.0)
    # One outlier can hide the autocorrelation of the residuals, but not that of their signs.
    signs = np.sign(residuals) * (misses > 1)
    autocorrelation = max(autocorrelation, (signs[1:] * signs[:-1]) @ neighbours / len(signs))
    if misses.max() > 1 and autocorrelation > max(0.5, 3.1 / math.sqrt(len(residuals))):
        yield doubts.Streaks(float(autocorrelation))
