"""How the gap changes with the size of the population."""

from collections.abc import Sequence
from typing import NamedTuple

from experiments.analysis.case import Analysis
from experiments.analysis.estimates import Estimate, log_slope

_FALLS, _LEVEL = -0.35, -0.15
"""Chance alone gives a slope of -1/2, and a fault of the equations one of 0."""


class Trend(NamedTuple):
    """Cases that differ only in size, smallest first, and the slopes of log gap on log size."""

    name: str
    cases: list[Analysis]
    slope: Estimate
    last_slope: Estimate
    """Between the two largest sizes, which shows where the gap is heading."""

    @property
    def course(self) -> str:
        """One of "falls", "falls slowly", "levels off", "grows" and "unclear"."""
        slope, se = self.last_slope
        if not se < 0.15:
            return "unclear"
        if slope < _LEVEL:
            return "falls" if slope < _FALLS else "falls slowly"
        return "grows" if slope > -_LEVEL else "levels off"


def by_series(cases: Sequence[Analysis]) -> dict[str, list[Analysis]]:
    """The cases that differ only in size, under their common name."""
    series: dict[str, list[Analysis]] = {}
    for case in cases:
        series.setdefault(case.series, []).append(case)
    return series


def trends(cases: Sequence[Analysis]) -> list[Trend]:
    """A trend for each series with a gap at two sizes or more."""
    found = []
    for name, members in by_series(cases).items():
        ordered = sorted((c for c in members if c.rms_gap.mean > 1e-12), key=lambda c: c.population)
        if len(ordered) > 1:
            sizes, gaps = [c.population for c in ordered], [c.rms_gap for c in ordered]
            slopes = log_slope(sizes, gaps), log_slope(sizes[-2:], gaps[-2:])
            found.append(Trend(name, ordered, *slopes))
    return found
