"""The peak, the trough and the end of an epidemic, found on the solver's path as it is made."""

import math

import numpy as np
from scipy.optimize import brentq, minimize_scalar

from meanfield.ode.steppers import Field, Step
from outbreak.arrays import Array
from outbreak.model.disease import Disease

NOBODY = 0.5
"""Fewer infected than this round to nobody, and the epidemic is over."""


class Landmarks:
    """Shown every step in turn. Differences below the relative `noise` are the solver's own."""

    def __init__(self, field: Field, model: Disease, noise: float) -> None:
        self._field, self._noise = field, noise
        roles = [[c in model.infectious, c in model.infected] for c in model.compartments]
        self._roles = np.array(roles, dtype=float)
        self.peak, self.peak_time = -math.inf, 0.0
        self.infected = 0.0
        self.trough = (math.inf, 0.0)
        """The fewest infected from whom the epidemic came back, and the day."""
        self.lowest = (math.inf, 0.0)
        self._ended = 0.0

    def _totals(self, state: Array) -> list[float]:
        """The infectious and the infected."""
        return (self._field.system.counts(state).sum(axis=0) @ self._roles).tolist()

    def open(self, day: float, state: Array) -> None:
        """Begin a segment."""
        self._opened = day
        self._value, self.infected = self._totals(state)
        self._slope, self._growth = self._totals(self._field.at(day, state))
        self._moved = False
        if day == 0:
            self.peak = self._first = self._value

    def see(self, step: Step) -> None:
        """Follow one step."""
        value, infected = self._totals(step.state)
        slope, self._growth = self._totals(self._field.at(step.end, step.state))
        if self._slope > 0 >= slope:
            reach = (step.end - step.start) * max(self._slope, -slope)
            if max(value, self._value) + reach > self.peak:
                self._climb(step)
        self._offer(value, step.end)
        if self.infected >= NOBODY > infected:
            self._ended = self._crossing(step)
        if infected < NOBODY and (self.infected >= NOBODY or self.lowest[0] < math.inf):
            self.lowest = min(self.lowest, (infected, step.end))
        elif infected >= 2 * NOBODY:
            self.trough = min(self.trough, self.lowest)
        self._moved |= value != self._value or slope != 0
        self._value, self._slope, self.infected = value, slope, infected

    def close(self, day: float) -> None:
        """End a segment. A path that levels off is still rising, if by less than the noise."""
        level = self._value >= self.peak * (1 - self._noise) > self._first
        if level and self._moved and self.peak_time >= self._opened:
            self.peak, self.peak_time = self._value, day

    @property
    def active(self) -> bool:
        """Whether people are still infected, or their number is growing."""
        return not self.infected < NOBODY or (self._growth > 0 and self.infected > 0)

    @property
    def duration(self) -> float:
        """When the infected last fell to nobody; NaN if the epidemic is active."""
        return math.nan if self.active else self._ended

    def _offer(self, value: float, day: float) -> None:
        if value > self.peak and value > self._first * (1 + self._noise):
            self.peak, self.peak_time = value, day

    def _climb(self, step: Step) -> None:
        top = minimize_scalar(
            lambda t: -self._totals(step.path(step.start + t))[0],
            bounds=(0.0, step.end - step.start),
            method="bounded",
            options={"xatol": 1e-7 * (step.end - step.start)},
        )
        self._offer(-float(top.fun), step.start + float(top.x))

    def _crossing(self, step: Step) -> float:
        def excess(day: float) -> float:
            return self._totals(step.path(day))[1] - NOBODY

        crosses = excess(step.start) > 0 > excess(step.end)
        return float(brentq(excess, step.start, step.end)) if crosses else step.end
