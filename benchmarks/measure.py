"""Timing rivals fairly, and judging what comes out."""

import gc
import math
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy import stats

import abm
from outbreak import Scenario


class Row(NamedTuple):
    """One line of the table. `met` and `agrees` are `None` where there is nothing to judge."""

    work: str
    measured: str
    target: str = ""
    met: bool | None = None
    agrees: bool | None = None


class Work(NamedTuple):
    """What one call did: each run's final size, and the events of all runs."""

    sizes: Sequence[float] = ()
    events: float = 0


Rival = Callable[[int], Work]
"""Does its work once, with that seed."""


@dataclass
class Laps:
    """The timed calls of one rival."""

    seconds: list[float] = field(default_factory=list)
    works: list[Work] = field(default_factory=list)

    @property
    def sizes(self) -> list[float]:
        return [size for work in self.works for size in work.sizes]

    @property
    def per_call(self) -> float:
        return statistics.median(self.seconds)

    @property
    def per_run(self) -> float:
        return self.per_call / len(self.works[0].sizes)

    @property
    def per_event(self) -> float:
        return statistics.median(
            s / w.events for s, w in zip(self.seconds, self.works, strict=True)
        )


def race(rivals: Sequence[Rival], rounds: int, *, warm: bool = True) -> list[Laps]:
    """Time the rivals in turn, round after round, so that a slow spell falls on all alike."""
    laps = [Laps() for _ in rivals]
    for seed in range(0 if warm else 1, rounds + 1):
        for rival, record in zip(rivals, laps, strict=True):
            gc.collect()
            began = time.perf_counter()
            work = rival(seed)
            if seed:
                record.seconds.append(time.perf_counter() - began)
                record.works.append(work)
    return laps


def ours(scenario: Scenario, runs: int, engine: str = "fast", workers: int = 1) -> Rival:
    """An ensemble through the public interface."""

    def simulate(seed: int) -> Work:
        result = abm.simulate(scenario, runs, seed=seed, engine=engine, workers=workers)
        return Work(result["final_size"].values.tolist(), int(result["events"].values.sum()))

    return simulate


def same_mean(a: Laps, b: Laps, *, slack: float = 0.0) -> bool:
    """Whether mean final sizes agree (Student's test, 1 false alarm in 10,000).

    `slack` is a further relative difference, allowed to a rival that is not exact.
    """
    x, y = np.array(a.sizes), np.array(b.sizes)
    freedom = len(x) + len(y) - 2
    variance = (len(x) * x.var() + len(y) * y.var()) / freedom
    error = stats.t.isf(5e-5, freedom) * math.sqrt(variance * (1 / len(x) + 1 / len(y)))
    return bool(abs(x.mean() - y.mean()) <= error + slack * x.mean())


def duration(seconds: float) -> str:
    """Three digits and a unit."""
    for unit, name in ((1.0, "s"), (1e-3, "ms"), (1e-6, "µs")):
        if seconds >= 0.9995 * unit:
            return f"{seconds / unit:.3g} {name}"
    return f"{seconds * 1e9:.3g} ns"


def faster(work: str, our: float, their: float, target: float, agrees: bool | None) -> Row:
    """A row whose target is to be so many times as fast."""
    ratio = their / our
    times = f"{ratio:,.0f}" if ratio >= 100 else f"{ratio:.3g}"
    measured = f"{duration(our)} against {duration(their)}: {times}× as fast"
    return Row(work, measured, f"at least {target:g}×", ratio >= target, agrees)


def at_most(work: str, our: float, base: float, target: float, agrees: bool | None = None) -> Row:
    """A row whose target is to take at most so many times as long."""
    measured = f"{duration(our)} against {duration(base)}: {our / base:.2f}× as long"
    return Row(work, measured, f"at most {target:g}×", our / base <= target, agrees)
