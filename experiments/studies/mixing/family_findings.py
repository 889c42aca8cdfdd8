"""What a survey of graph families shows about the gap in final size, each claim with its test."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from experiments.analysis.case import Analysis
from experiments.analysis.estimates import Estimate
from experiments.analysis.verdict import scale_of
from experiments.ladder.differences import Difference, Means


@dataclass(frozen=True)
class Extremes:
    """The cases whose gap may be the smallest in size, and the largest.

    Each other case is shown to lose to one of them, so a list of one singles that case out.
    """

    nearest: tuple[Analysis, ...]
    farthest: tuple[Analysis, ...]


@dataclass(frozen=True)
class Narrowing:
    """By how much a family's gap is smaller in size at its highest degree than at its lowest."""

    family: str
    by: Difference


def gap(case: Analysis) -> Estimate:
    """The agents' mean final size less the ODE's, as a share of the latter."""
    return case.verdicts["final_size"].gap


def extremes(cases: Sequence[Analysis]) -> Extremes:
    """Compare the size of every two cases' gaps."""
    means, each = _gaps(cases), np.eye(len(cases))
    exceeds = np.array([[means.lead(a, [b], each.size).is_positive for b in each] for a in each])
    order = np.argsort(np.abs(means.value))
    return Extremes(
        tuple(cases[k] for k in order if not exceeds[k].any()),
        tuple(cases[k] for k in order[::-1] if not exceeds[:, k].any()),
    )


def narrowings(growth: Mapping[str, Mapping[int, Analysis]]) -> list[Narrowing]:
    """For each family, the test of whether the gap shrinks with the degree."""
    sparse, dense = np.eye(2)
    return [
        Narrowing(name, _gaps([by[min(by)], by[max(by)]]).lead(sparse, [dense], len(growth)))
        for name, by in growth.items()
    ]


def _gaps(cases: Sequence[Analysis]) -> Means:
    value, se = np.array([gap(case) for case in cases]).T
    runs = np.array([case.runs for case in cases], dtype=float)
    unseen = np.array([_farthest(case) for case in cases]) / runs
    # One run has no spread to go by, and then nothing is shown.
    variance = np.where(runs > 1, se**2, 1e12)
    return Means(value, np.diag(variance), np.maximum(runs - 1, 1), unseen)


def _farthest(case: Analysis) -> float:
    """How far from the mean a run could be, as a share of the ODE's final size."""
    sizes, ode = case.measures["final_size"]
    possible = np.r_[sizes, [0, ode] if case.may_go_extinct else []]
    return max(float(np.abs(possible - sizes.mean()).max()), 1) / scale_of(ode)
