"""What a larger population does to the gap.

The scatter of the runs falls with N whether or not the equations are right, so it cannot tell.
What tells is the gap in the judged means at the two largest sizes. No sizes prove a limit, so
neither answer is given where the kind of scenario rules it out.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from experiments.analysis.case import Analysis
from experiments.analysis.estimates import Estimate, log_slope
from experiments.analysis.major_minor import first_cases
from experiments.analysis.regime import can_recur
from experiments.analysis.verdict import REACH, Verdict

CLOSED = 0.025
"""A gap has closed only if its bounds are this near to zero, however wide the tolerance."""
_SLOWEST = -1 / 3
"""The power of N at which the slowest bias of chance falls: that of a run's own peak."""
_APART = 3
"""Sizes that differ by a smaller factor show no trend."""

Course = Literal["falls", "levels off", "grows", "unclear"]


class Trend(NamedTuple):
    """Cases that differ only in size, smallest first, and the slopes of log rms gap on log size."""

    name: str
    cases: list[Analysis]
    slope: Estimate
    last_slope: Estimate
    """Between the two largest sizes."""
    course: Course
    """"falls" if the gap is shown to close; "levels off" or "grows" if it is shown not to."""
    staying: str | None
    """In those two, the measure that shows it."""

    @property
    def reach(self) -> float:
        """How far from zero a gap may still be at the largest size."""
        return _reach(self.cases[-1])

    @property
    def needs_runs(self) -> bool:
        """Whether the bounds at the largest size are too wide to show any gap to have closed."""
        return any(v.high - v.low > 2 * CLOSED for v in self.cases[-1].verdicts.values())

    @property
    def same_first_cases(self) -> bool:
        """Whether the two largest sizes start from equally many cases."""
        return len({first_cases(case.realized) for case in self.cases[-2:]}) == 1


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
            slope, last = log_slope(sizes, gaps), log_slope(sizes[-2:], gaps[-2:])
            course, staying = _course(ordered[-2], ordered[-1], last)
            found.append(Trend(name, ordered, slope, last, course, staying))
    return found


def _course(small: Analysis, large: Analysis, scatter: Estimate) -> tuple[Course, str | None]:
    ratio = large.population / small.population
    if ratio < _APART:
        return "unclear", None
    kept = [
        name
        for name, found in large.verdicts.items()
        if name in small.verdicts and _outlasts(small.verdicts[name], found, ratio**_SLOWEST)
    ]
    if staying := next((name for name in kept if _can_stay(small, large, name)), None):
        before, after = small.verdicts[staying], large.verdicts[staying]
        return "grows" if _outlasts(before, after, 1.5) else "levels off", staying
    # Chance alone gives the scatter a slope of -1/2, and a fault of the equations one of 0.
    shrinks = scatter.mean + REACH * scatter.se < -0.25
    if shrinks and not kept and _reach(large) <= CLOSED and _can_close(small, large):
        return "falls", None
    return "unclear", None


def _reach(case: Analysis) -> float:
    return max(max(-found.low, found.high) for found in case.verdicts.values())


def _outlasts(before: Verdict, after: Verdict, share: float) -> bool:
    """Whether a gap is surely not zero, and surely more than that share of what it was."""
    return max(after.low, -after.high) > share * max(-before.low, before.high)


def _stays_sparse(small: Analysis, large: Analysis) -> bool:
    """Whether people keep about the same few contacts."""
    if small.graph is None or large.graph is None:
        return False
    return large.graph.mean_degree < 1.5 * small.graph.mean_degree


def _can_close(small: Analysis, large: Analysis) -> bool:
    """Equations are the limit of many first cases, and the plain ODE that of many contacts too."""
    more = first_cases(large.realized) > 2 * first_cases(small.realized)
    return more and not (_stays_sparse(small, large) and large.closure == "homogeneous")


def _can_stay(small: Analysis, large: Analysis, measure: str) -> bool:
    """Whether more people leave a cause of the gap in place.

    Otherwise a gap may hold over many sizes and still close, as when the infection fades out
    between waves in all but the largest populations.
    """
    pair, once = (small, large), not can_recur(large.realized)
    if _stays_sparse(small, large):
        if large.closure == "homogeneous":
            return once or all(c.ensemble.every["active"].all() for c in pair)
        if once and measure == "final_size" and all(c.outbreaks.kind == "all major" for c in pair):
            return True
    # The same few first cases die out as often among any number of people.
    same = first_cases(small.realized) == first_cases(large.realized)
    peaked = all(c.outbreaks.has_both and "peak_time" in c.verdicts for c in pair)
    return same and once and peaked and measure == "final_size"
