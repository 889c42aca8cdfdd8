"""The peak, the trough and the end of an epidemic, found on the solver's path as it is made."""

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from meanfield.ode.steppers import RightHandSide, Step
from outbreak.arrays import Array
from outbreak.model.disease import Disease

NOBODY = 0.5
"""Fewer infected than this round to nobody, and the epidemic is over."""


class PeakAndEnd:
    """Tracks the peak of the infectious, and the trough and end of the infected, step by step.

    For each segment the integrator calls `open`, then `observe` with every step, then `close`.
    Relative differences below `noise` are put down to the solver's error, and make no new peak.
    """

    def __init__(self, rhs: RightHandSide, model: Disease, noise: float) -> None:
        self._rhs, self._noise = rhs, noise
        roles = [[c in model.infectious, c in model.infected] for c in model.compartments]
        self._roles = np.array(roles, dtype=float)
        self.peak, self.peak_time = -math.inf, 0.0
        self.infected = 0.0
        self.trough = (math.inf, 0.0)
        """The fewest infected from whom the epidemic came back, and the day."""
        self.lowest = (math.inf, 0.0)
        """The fewest infected since they first fell below half a person, and the day."""
        self._ended = 0.0

    def _totals(self, state: Array) -> list[float]:
        """The infectious and the infected."""
        return (self._rhs.system.counts(state).sum(axis=0) @ self._roles).tolist()

    def open(self, day: float, state: Array) -> None:
        """Begin a segment."""
        self._opened = day
        self._value, self.infected = self._totals(state)
        self._slope, self._growth = self._totals(self._rhs.at(day, state))
        self._moved = False
        if day == 0:
            self.peak = self._first = self._value

    def observe(self, step: Step) -> None:
        """Update from one step. Where the slope changes sign, search inside it for the peak."""
        value, infected = self._totals(step.state)
        slope, self._growth = self._totals(self._rhs.at(step.end, step.state))
        if self._slope > 0 >= slope:
            reach = (step.end - step.start) * max(self._slope, -slope)
            if max(value, self._value) + reach > self.peak:
                self._find_maximum(step)
        self._update_peak(value, step.end)
        if self.infected >= NOBODY > infected:
            self._ended = self._crossing(step)
        if infected < NOBODY and (self.infected >= NOBODY or self.lowest[0] < math.inf):
            self.lowest = min(self.lowest, (infected, step.end))
        elif infected >= 2 * NOBODY:
            self.trough = min(self.trough, self.lowest)
        self._moved |= value != self._value or slope != 0
        self._value, self._slope, self.infected = value, slope, infected

    def close(self, day: float) -> None:
        """End a segment.

        A curve that rises to a plateau, as in SIS, peaks at the segment's end, though the solver's
        noise may put its highest value earlier.
        """
        level = self._value >= self.peak * (1 - self._noise) > self._first
        if level and self._moved and self.peak_time >= self._opened:
            self.peak, self.peak_time = self._value, day

    @property
    def active(self) -> bool:
        """Whether people are still infected, or their number is growing."""
        return not self.infected < NOBODY or (self._growth > 0 and self.infected > 0)

    @property
    def duration(self) -> float:
        """The day the infected last fell below half a person; NaN if the epidemic is active."""
        return math.nan if self.active else self._ended

    def _update_peak(self, value: float, day: float) -> None:
        if value > self.peak and value > self._first * (1 + self._noise):
            self.peak, self.peak_time = value, day

    def _find_maximum(self, step: Step) -> None:
        top = minimize_scalar(
            lambda t: -self._totals(step.path(step.start + t))[0],
            bounds=(0.0, step.end - step.start),
            method="bounded",
            options={"xatol": 1e-7 * (step.end - step.start)},
        )
        self._update_peak(-float(top.fun), step.start + float(top.x))

    def _crossing(self, step: Step) -> float:
        """The day within the step on which the infected fall below half a person."""

        def excess(day: float) -> float:
            return self._totals(step.path(day))[1] - NOBODY

        crosses = excess(step.start) > 0 > excess(step.end)
        return float(brentq(excess, step.start, step.end)) if crosses else step.end
