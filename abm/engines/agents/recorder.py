"""What a run records: counts, infections, the peak, the end and, if asked, every change."""

import math

import numpy as np

from abm.engines.agents.tables import Rules
from abm.engines.base import History


class Recorder:
    """Follows the counts through every change, and so finds the peak between output times too.

    Several changes can fall on one instant, as when fixed stays end together. Only the state
    after the last of them lasts for any time, so only that can be a peak or an end.
    """

    def __init__(self, rules: Rules, history: bool) -> None:
        self._infected, self._infectious = rules.infected, rules.infectious
        self.counts = [[0] * len(rules.names) for _ in rules.plan.members.names]
        """By group and state."""
        self.infections = [0] * len(self.counts)
        """By group, so far."""
        self.arrivals = [[0] * len(rules.names) for _ in self.counts]
        """By group and state, so far."""
        self.events = 0
        self.changes: list[tuple[float, int, int, int]] | None = [] if history else None
        """The rows of a `History`, if one is kept."""
        self._now_infected = self._now_infectious = self._peak = 0
        self._instant = self._peak_time = self._duration = 0.0

    def record(self, day: float, group: int, old: int, new: int) -> None:
        """Count one person's move."""
        if day != self._instant:
            self._update_peak()
            self._instant = day
        counts = self.counts[group]
        counts[old] -= 1
        counts[new] += 1
        self.arrivals[group][new] += 1
        self._now_infectious += self._infectious[new] - self._infectious[old]
        if change := self._infected[new] - self._infected[old]:
            self._now_infected += change
            self._duration = day
            if change > 0:
                self.infections[group] += 1

    def _update_peak(self) -> None:
        """Take the state after the last change of an instant as the peak, if it is the highest."""
        if self._now_infectious > self._peak:
            self._peak, self._peak_time = self._now_infectious, self._instant

    def peak_and_duration(self) -> tuple[int, float, float]:
        """The peak, its day, and the day the infected last fell to zero (NaN if some are left)."""
        self._update_peak()
        return self._peak, self._peak_time, math.nan if self._now_infected else self._duration

    def history(self) -> History:
        """All changes so far, if they were kept."""
        table = np.array(self.changes, dtype=float).reshape(-1, 4)
        node, compartment, infector = table[:, 1:].T.astype(np.int64, order="C")
        return History(table[:, 0].copy(), node, compartment, infector)
