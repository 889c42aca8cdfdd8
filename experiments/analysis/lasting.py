"""Epidemics that stay: endemic ones, and those that return in waves.

The peak of such a run is its highest chance swing, which only grows with the days watched. What
matters is the course after the first wave: its level, its swing, its period, and whether it lasts.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from experiments.analysis.estimates import Estimate, mean_of
from experiments.analysis.regime import can_recur, has_imports
from experiments.analysis.verdict import RISK
from outbreak import Scenario
from outbreak.arrays import Array

_SETTLED = 0.02
"""A curve has settled once it stays within this share of its last value."""
STANDS_OUT = 1.5
"""A first wave so many times as high as all that follows is a peak, and no chance swing."""
_LEAST_RUNS = 10


class Cycles(NamedTuple):
    """The equations' waves die away while those of the runs go on. Swings are in people."""

    period: float
    """Days between the equations' waves."""
    swing: Estimate
    """Of the runs in which the infection lasts."""
    ode_swing: float
    correlation: Estimate
    """Of a run's departures from the mean, half a period apart. Only cycles make it negative."""


def late_start(scenario: Scenario, curve: Array) -> int | None:
    """The row from which the equations' infectious `curve` is endemic, if it comes to that.

    It is past the first wave and the middle of the days, and leaves a fifth of them at least.
    """
    recurs, times = can_recur(scenario), scenario.times
    if not (recurs or has_imports(scenario)):
        return None
    unsettled = np.flatnonzero(np.abs(curve - curve[-1]) > _SETTLED * curve[-1])
    start = int(unsettled.max(initial=-1)) + 1
    if recurs and len(turns := turning_points(curve)) > 1:
        start = min(start, int(turns[1]))
    # A level that only drifts, as when imports slowly use up the susceptible, has no first wave.
    if curve.max() <= STANDS_OUT * curve[len(curve) // 2 :].min():
        start = 0
    start = max(start, int(np.searchsorted(times, times[-1] / 2)))
    if start > len(times) - 3 or times[start] > 0.8 * times[-1] or curve[start:].max() < 1:
        return None
    return start


def turning_points(curve: Array) -> NDArray[np.intp]:
    """The rows of a smooth curve's first peak, and of the troughs and peaks after it."""
    steps = np.diff(curve)
    moving = np.flatnonzero(np.abs(steps) > 1e-6 * np.abs(curve[1:]) + 1e-9)
    rising = steps[moving] > 0
    flips = np.flatnonzero(rising[1:] != rising[:-1])
    return np.asarray(moving[1:][flips[int(len(flips) > 0 and not rising[0]) :]])


def dominant_period(curves: Array, spacing: float) -> Array:
    """For each of (run, time) curves, the days in which its strongest cycle repeats."""
    rows = curves.shape[1]
    # Padding with zeros reads the spectrum between the whole numbers of cycles.
    frequencies = np.fft.rfftfreq(16 * rows, spacing)[16:]
    tapered = (curves - curves.mean(axis=1, keepdims=True)) * np.hanning(rows)
    strongest = [np.abs(np.fft.rfft(curve, 16 * rows)[16:]).argmax() for curve in tapered]
    return np.asarray(1 / frequencies[strongest])


def sustained_cycles(times: Array, runs: Array, ode: Array, start: int) -> Cycles | None:
    """Test for cycles that chance keeps up, in the (run, time) curves of runs that last.

    The lag comes from the equations and not from a search of the runs, so there is one test only.
    """
    turns = turning_points(ode)
    # The turns of a wave that has all but died cannot be placed.
    turns = turns[: 1 + np.count_nonzero(np.abs(np.diff(ode[turns])) > 0.005 * ode[start:].mean())]
    if len(turns) < 3 or len(runs) < _LEAST_RUNS:
        return None
    heights = np.abs(np.diff(ode[turns]))
    lag, late = int(turns[-1] - turns[-2]), runs[:, start:]
    if heights[-1] > heights[0] / 2 or 3 * lag > late.shape[1]:
        return None
    departures = late - late.mean(axis=0)
    if not (variance := float((departures**2).mean())):
        return None
    correlation = mean_of((departures[:, lag:] * departures[:, :-lag]).mean(axis=1) / variance)
    swing, ode_swing = mean_of(late.std(axis=1)), float(ode[start:].std())
    reach = float(special.stdtrit(len(runs) - 1, 1 - RISK / 2))
    if (
        correlation.mean + reach * correlation.se
        < 0
        < swing.mean - reach * swing.se - 2 * ode_swing
    ):
        return Cycles(2 * float(times[turns[-1]] - times[turns[-2]]), swing, ode_swing, correlation)
    return None
