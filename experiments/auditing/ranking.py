"""Whether a model puts the policies in the agents' order."""

import itertools
import math
from collections.abc import Callable, Mapping
from typing import Literal, NamedTuple

import numpy as np

from experiments.analysis.verdict import REACH, RISK, mean_bounds
from experiments.auditing.questions import Answers, Arm
from outbreak.arrays import Array

_TIE = 0.5
"""People. A model that puts two policies closer than this prefers neither."""


class PolicyRanking(NamedTuple):
    """It is "wrong" if some pair is shown to be the wrong way round, and "right" if none can be."""

    outcome: Literal["right", "wrong", "undecided"]
    order: tuple[str, ...]
    """The model's, from the fewest infections to the most."""
    reversed_pair: tuple[str, str] | None
    """The policy that the model prefers, and the one that is better among the agents."""


def rank_policies(policies: Mapping[str, Arm], answer: Callable[[Arm], Answers]) -> PolicyRanking:
    """Test every pair of two or more policies. All the tests share one risk."""
    said = {name: answer(arm)["final_size"] for name, arm in policies.items()}
    order = tuple(sorted(said, key=lambda name: said[name].mean))
    pairs, agreed = list(itertools.combinations(order, 2)), 0
    for better, worse in pairs:
        margin = max(REACH * math.hypot(said[better].se, said[worse].se), _TIE)
        if said[worse].mean - said[better].mean <= margin:
            continue
        low, high = _excess(policies[worse], policies[better], RISK / len(pairs))
        if high < 0:
            return PolicyRanking("wrong", order, (better, worse))
        agreed += low > 0
    return PolicyRanking("right" if agreed == len(pairs) else "undecided", order, None)


def _excess(first: Arm, second: Arm, risk: float) -> tuple[float, float]:
    """Bounds on how many more are infected under one policy than under another, run by run."""
    more = _stand_ins(first) - _stand_ins(second)
    least, most = more.min() - np.ptp(more), more.max() + np.ptp(more)
    if first.may_go_extinct or second.may_go_extinct:
        whole = max(float(arm.runs["final_size"].max()) for arm in (first, second))
        least, most = min(more.min(), -whole), max(more.max(), whole)
    return mean_bounds(more, least, most, risk)


def _stand_ins(arm: Arm) -> Array:
    """A value for every run, with the mean and the standard error of the runs that count."""
    sizes, counted = arm.case.ensemble.kept["final_size"].values, arm.counted
    mean = sizes[counted].mean()
    return np.asarray(mean + counted * (sizes - mean) / counted.mean())
