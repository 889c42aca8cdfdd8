"""What an ODE is calibrated to: the growth and the curve of the runs' major outbreaks."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from experiments.analysis.major_minor import Outbreaks, first_cases
from outbreak import InputError, Scenario
from outbreak.arrays import Array
from outbreak.scenario import plan_of

EARLY = 0.05
"""The share of the population whose infection ends the early phase."""
_LEAST_EARLY, _SETTLED = 10, 20
"""New infections: the least in an early phase, and those after which growth is steady."""
_MANY_TIMES = 20
"""Runs drift apart in time only if the first cases multiply so many times."""


class Target(NamedTuple):
    """Means over runs, and how far each run is from them."""

    mean: Array
    deviations: Array
    """(run, ...), to first order. Their own mean is zero."""


class TypicalOutbreak:
    """The major outbreaks among some runs of a realized scenario.

    Attributes:
        size: Their mean number of new infections.
        early: The new infections that end the early phase.
        notices: On how the runs were chosen.
    """

    def __init__(self, realized: Scenario, runs: xr.Dataset, outbreaks: Outbreaks) -> None:
        self.times, self._first = realized.times, first_cases(realized)
        self._population, self._steady = realized.population, plan_of(realized).timeline.is_constant
        totals = runs["incidence"].values.cumsum(axis=1, dtype=float)
        chosen, self.notices = _chosen(totals[:, -1], outbreaks)
        self._totals, self._active = totals[chosen], runs["active"].values[chosen]
        self.size = float(self._totals[:, -1].mean())
        wanted = max(EARLY * realized.population, _LEAST_EARLY)
        self.early = min(wanted, self.size / 3, float(self._totals[:, -1].min()))
        if np.diff(self._totals).max(axis=1).mean() > self.size / 2:
            raise InputError(
                "over half of an outbreak falls between two rows, so its curve cannot be seen; "
                "use a smaller spacing or more days"
            )

    @property
    def runs(self) -> int:
        return len(self._totals)

    def day_of(self, infections: float) -> float:
        """The mean day on which so many new infections are reached, or else each run's last."""
        levels = np.minimum(infections, self._totals[:, -1])
        return float(self.passage(self._totals, levels).mean())

    def passage(self, totals: Array, level: float | Array) -> Array:
        """(run): when `totals` reach a level, growing exponentially between rows; or inf."""
        level = np.broadcast_to(level, len(totals))
        reached = totals >= level[:, None]
        runs, after = np.arange(len(totals)), np.maximum(reached.argmax(axis=1), 1)
        ends = np.array([totals[runs, after - 1], level, totals[runs, after]])
        below, at, above = np.log(ends + max(self._first, 1))
        within = np.divide(at - below, above - below, out=np.ones(len(at)), where=above > below)
        days = self.times[after - 1] + np.diff(self.times)[after - 1] * within
        return np.where(reached.any(axis=1), days, np.inf)

    @property
    def growth_levels(self) -> tuple[float, float]:
        """The new infections between which growth is timed."""
        return min(max(_SETTLED, self._first), self.early / 4), self.early

    def rise(self, totals: Array) -> Array:
        """(run): the days from one of the `growth_levels` to the other; inf if it takes longer."""
        start, end = (self.passage(totals, level) for level in self.growth_levels)
        return np.subtract(end, start, out=np.full(len(end), np.inf), where=np.isfinite(end))

    @cached_property
    def growth(self) -> Target:
        """The mean `rise`, as one number."""
        days = self.rise(self._totals)[:, None]
        return Target(days.mean(axis=0), days - days.mean())

    def curve(self, seen: float = np.inf) -> Target:
        """The new infections in rows 1, 2, ..., until `seen` have happened; two rows at least.

        Runs take off on different days, and their plain mean is flatter than any outbreak. So they
        are first shifted to the same day, unless rates change on given dates.
        """
        drifts = self._steady and min(seen, self.size) >= _MANY_TIMES * self._first
        whole = self._aligned if drifts else self._plain
        rows = max(int(np.searchsorted(whole.mean.cumsum(), seen, side="right")), 2)
        return Target(whole.mean[:rows], whole.deviations[:, :rows])

    @cached_property
    def _plain(self) -> Target:
        new = np.diff(self._totals)
        return Target(new.mean(axis=0), new - new.mean(axis=0))

    @cached_property
    def _aligned(self) -> Target:
        times, totals = self.times, self._totals
        level = min(self.size / 3, self._population / 3, float(totals[:, -1].min()))
        # Runs aligned at a single level would all have a burst of cases just then.
        shifts = np.mean([self.passage(totals, level * k / 8) for k in range(1, 9)], axis=0)
        shifts -= shifts.mean()
        # Straight lines between the rows would flatten the curve again.
        terms = CubicSpline(times, totals, axis=1).c
        days = np.clip(times + shifts[:, None], 0, times[-1])
        row = np.minimum(times.searchsorted(days, side="right") - 1, len(times) - 2)
        runs, since, moved = (
            np.arange(len(totals))[:, None],
            days - times[row],
            np.zeros(days.shape),
        )
        for term in terms:
            moved = moved * since + term[row, runs]
        # A run that is not over has nothing to be shifted in from beyond the last day.
        known = max(int((times <= times[-1] - shifts[self._active].max(initial=0.0)).sum()), 3)
        new = np.diff(moved[:, :known])
        mean = new.mean(axis=0)
        # A late run also delays the day to which all are shifted.
        delay = np.outer(shifts, np.gradient(mean, times[1:known]))
        return Target(mean, new - mean - delay)


def _chosen(new: Array, outbreaks: Outbreaks) -> tuple[NDArray[np.bool_], list[str]]:
    """The runs to calibrate to, from their `new` infections."""
    if outbreaks.major is not None:
        # A major outbreak may take off too late to have a curve.
        major = outbreaks.major[: len(new)]
        if not major.any():
            raise InputError(
                "no run became a major outbreak; raise transmission, or make more runs"
            )
        chosen, notices = major & (new >= np.median(new[major]) / 4), []
    else:
        chosen = new >= np.quantile(new, 0.9) / 4
        notices = [
            "Minor and major outbreaks cannot be told apart, so the ODE is calibrated to the "
            f"{chosen.sum():,} largest of {len(new):,} runs."
        ] * (not chosen.all())
    if chosen.sum() < 2:
        raise InputError("one outbreak cannot show the error of a calibration; make more runs")
    if new[chosen].min() < 1 or new[chosen].mean() < _LEAST_EARLY:
        raise InputError(
            f"the outbreaks have under {_LEAST_EARLY} new cases; use more people or more days"
        )
    return chosen, notices
