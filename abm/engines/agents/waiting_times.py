"""When the next event of a Poisson process comes, if its rate varies or it runs only at times."""

import math
from bisect import bisect_right
from collections.abc import Callable
from itertools import accumulate, chain

import numpy as np
from numpy.typing import NDArray

from outbreak.plan.timeline import Timeline

NEVER = math.inf


class Dice:
    """Draws from a model's generator, fetched in blocks because a call into numpy is slow."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.exponential = _one_by_one(rng.standard_exponential)
        self.uniform = _one_by_one(rng.random)


def _one_by_one(draw: Callable[[int], NDArray[np.float64]]) -> Callable[[], float]:
    return chain.from_iterable(iter(lambda: draw(256).tolist(), None)).__next__


class Calendar:
    """The intervals in which an edge exists, which repeat every `period` days."""

    def __init__(self, starts: list[float], ends: list[float], period: float) -> None:
        self._starts, self._ends, self._period = starts, ends, period
        self._before = [0.0, *accumulate(b - a for a, b in zip(starts, ends, strict=True))]

    def after(self, day: float, contact: float) -> float:
        """The day by which the edge has existed for a further time `contact`."""
        starts, before = self._starts, self._before
        laps, phase = divmod(day, self._period)
        k = bisect_right(starts, phase) - 1
        so_far = 0.0 if k < 0 else before[k] + min(phase, self._ends[k]) - starts[k]
        more_laps, rest = divmod(so_far + contact, before[-1])
        k = bisect_right(before, rest) - 1
        return max(day, (laps + more_laps) * self._period + starts[k] + rest - before[k])


class Rate:
    """The rate of one transition in one group, as pieces that each have a ceiling."""

    def __init__(self, timeline: Timeline, transition: int, group: int) -> None:
        level, slope, swing = (
            x[:, transition, group] for x in (timeline.level, timeline.slope, timeline.amplitude)
        )
        rise = np.maximum(slope, 0.0) * (timeline.ends - timeline.starts)
        same = (np.diff(level) == 0) & (np.diff(swing) == 0) & (slope[1:] == 0) & (slope[:-1] == 0)
        new = np.r_[True, ~same]
        self._starts: list[float] = timeline.starts[new].tolist()
        self._ends = [*self._starts[1:], float(timeline.ends[-1])]
        self._ceilings: list[float] = (level + rise + np.abs(swing))[new].tolist()
        self._shapes: list[list[float]] = np.c_[level, slope, swing][new].tolist()
        self._frequency = float(timeline.frequency[transition, group])
        self._peak = float(timeline.peak[transition, group])
        self._smooth = bool(slope.any() or swing.any())
        self.constant = self._ceilings[0] if new.sum() == 1 and not self._smooth else None
        """The rate, if it never changes."""

    def ceiling(self, day: float) -> float:
        """A bound on the rate from `day` until the timeline's next segment."""
        return self._ceilings[bisect_right(self._starts, day) - 1]

    def keeps(self, day: float, dice: Dice) -> bool:
        """Whether an event proposed at the ceiling is real (thinning: Lewis and Shedler 1979)."""
        if not self._smooth:
            return True
        k = bisect_right(self._starts, day) - 1
        level, slope, swing = self._shapes[k]
        season = swing * math.cos(self._frequency * (day - self._peak))
        return dice.uniform() * self._ceilings[k] < level + slope * (day - self._starts[k]) + season

    def first(
        self, day: float, weight: float, limit: float, dice: Dice, calendar: Calendar | None = None
    ) -> float:
        """The first event after `day` at `weight` times this rate; `NEVER` if not before `limit`.

        A wait that outlasts its piece is drawn afresh in the next, since it has no memory.
        """
        k = bisect_right(self._starts, day) - 1
        limit = min(limit, self._ends[-1])
        while day < limit:
            speed = self._ceilings[k] * weight
            wait = dice.exponential() / speed if speed else NEVER
            day = calendar.after(day, wait) if calendar and wait < limit else day + wait
            if day >= self._ends[k]:
                day = self._ends[k]
                k += 1
            elif day < limit and self.keeps(day, dice):
                return day
        return NEVER
