"""Waiting times of Poisson processes whose rate varies, or whose edge exists only at times."""

import math
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate, chain

import numpy as np
from numpy.typing import NDArray

from outbreak.plan.timeline import Timeline

NEVER = math.inf


class BufferedRandom:
    """Draws from a model's generator, fetched in blocks because a call into numpy is slow."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.exponential = _one_by_one(rng.standard_exponential)
        self.uniform = _one_by_one(rng.random)


def _one_by_one(draw: Callable[[int], NDArray[np.float64]]) -> Callable[[], float]:
    return chain.from_iterable(iter(lambda: draw(256).tolist(), None)).__next__


class EdgeSchedule:
    """The intervals in which an edge exists, which repeat every `period` days."""

    def __init__(self, starts: list[float], ends: list[float], period: float) -> None:
        self._starts, self._ends, self._period = starts, ends, period
        self._before = [0.0, *accumulate(b - a for a, b in zip(starts, ends, strict=True))]
        """The time in contact before each interval of a period; last, that in the whole period."""

    def after(self, day: float, contact: float) -> float:
        """The day by which the edge has existed for a further time `contact`."""
        starts, before = self._starts, self._before
        periods, phase = divmod(day, self._period)
        k = bisect_right(starts, phase) - 1
        so_far = 0.0 if k < 0 else before[k] + min(phase, self._ends[k]) - starts[k]
        more_periods, rest = divmod(so_far + contact, before[-1])
        k = bisect_right(before, rest) - 1
        return max(day, (periods + more_periods) * self._period + starts[k] + rest - before[k])


class Rate:
    """The rate of one transition in one group, over time.

    It is cut into pieces, each with a constant upper bound. Events are proposed at the bound, and
    accepted with probability rate / bound, which is exact (thinning: Lewis and Shedler 1979).
    """

    def __init__(self, timeline: Timeline, transition: int, group: int) -> None:
        level, slope, amplitude = (
            x[:, transition, group] for x in (timeline.level, timeline.slope, timeline.amplitude)
        )
        rise = np.maximum(slope, 0.0) * (timeline.ends - timeline.starts)
        # Neighbouring segments of the timeline make one piece if this rate is the same in both.
        same = (
            (np.diff(level) == 0) & (np.diff(amplitude) == 0) & (slope[1:] == 0) & (slope[:-1] == 0)
        )
        new = np.r_[True, ~same]
        self._starts: list[float] = timeline.starts[new].tolist()
        self._ends = [*self._starts[1:], float(timeline.ends[-1])]
        self._upper_bounds: list[float] = (level + rise + np.abs(amplitude))[new].tolist()
        self._shapes: list[list[float]] = np.c_[level, slope, amplitude][new].tolist()
        self._frequency = float(timeline.frequency[transition, group])
        self._peak = float(timeline.peak[transition, group])
        self._smooth = bool(slope.any() or amplitude.any())
        self.constant = self._upper_bounds[0] if new.sum() == 1 and not self._smooth else None
        """The rate, if it never changes."""

    def upper_bound(self, day: float) -> float:
        """A bound on the rate from `day` until the timeline's next segment."""
        return self._upper_bounds[bisect_right(self._starts, day) - 1]

    def accepts(self, day: float, draws: BufferedRandom) -> bool:
        """Draw whether an event that was proposed at the upper bound takes place."""
        if not self._smooth:
            return True
        k = bisect_right(self._starts, day) - 1
        level, slope, amplitude = self._shapes[k]
        season = amplitude * math.cos(self._frequency * (day - self._peak))
        rate = level + slope * (day - self._starts[k]) + season
        return draws.uniform() * self._upper_bounds[k] < rate

    def next_event(
        self,
        day: float,
        weight: float,
        limit: float,
        draws: BufferedRandom,
        schedule: EdgeSchedule | None = None,
    ) -> float:
        """The first event after `day` at `weight` times this rate; `NEVER` if not before `limit`.

        With a `schedule`, only time in contact counts. A wait that outlasts its piece is drawn
        afresh from the start of the next, which is exact because it has no memory.
        """
        k = bisect_right(self._starts, day) - 1
        limit = min(limit, self._ends[-1])
        while day < limit:
            propensity = self._upper_bounds[k] * weight
            wait = draws.exponential() / propensity if propensity else NEVER
            day = schedule.after(day, wait) if schedule and wait < limit else day + wait
            if day >= self._ends[k]:
                day = self._ends[k]
                k += 1
            elif day < limit and self.accepts(day, draws):
                return day
        return NEVER
