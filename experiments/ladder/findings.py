"""What a ladder shows, each claim with the test that supports it. The words are elsewhere."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import permutations
from typing import NamedTuple

import numpy as np

from experiments.analysis.estimates import Estimate
from experiments.ladder.differences import Difference, Means
from outbreak.arrays import Array

Weights = Mapping[str, Array]
"""One order: each cause in its turn, with its step as a weighted sum of the rungs' means."""


@dataclass(frozen=True)
class Step:
    """What one cause adds to a measure, in people or days: its mean over the orders."""

    name: str
    change: Difference
    low: float
    high: float
    """The least and the greatest over the orders, which chance alone also sets apart."""
    varies: bool
    """Whether the step is shown to depend on the order."""


@dataclass(frozen=True)
class Interaction:
    """A cause's step is shown to change when `others` are moved ahead of it."""

    name: str
    others: tuple[str, ...]
    without: Estimate
    with_them: Estimate
    change: Difference


@dataclass(frozen=True)
class Largest:
    """The step that is larger in size than every other in each order; `lead` is the least sure."""

    name: str
    lead: Difference


@dataclass(frozen=True)
class Split:
    """The steps of one measure. `largest` is `None` unless the runs single one out."""

    steps: tuple[Step, ...]
    largest: Largest | None
    together: tuple[Interaction, ...] = ()

    @property
    def causes(self) -> list[Step]:
        """The steps that are shown not to be zero, by falling size."""
        resolved = [step for step in self.steps if step.change.is_resolved]
        return sorted(resolved, key=lambda step: -abs(step.change.estimate.mean))

    @property
    def unresolved(self) -> list[Step]:
        """The steps that may be zero, or of the other sign."""
        return [step for step in self.steps if not step.change.is_resolved]


class _Contrast(NamedTuple):
    """A cause's step in two orders, the second of which has `others` ahead of it as well."""

    name: str
    others: tuple[str, ...]
    without: Array
    with_them: Array


def count_tests(orders: Sequence[Weights]) -> int:
    """How many different things `split_gap` tests: mean steps, single steps and contrasts."""
    count = sum(1 for _ in _contrasts(orders))
    for name in orders[0]:
        steps = len(_steps_after(name, orders))
        count += steps + (steps > 1)
    return count


def split_gap(means: Means, orders: Sequence[Weights], tests: int) -> Split:
    """Test each cause's mean step, its lead, and how it hangs on the order, as among `tests`."""
    mean = {name: np.mean([order[name] for order in orders], axis=0) for name in orders[0]}
    shown = []
    for name, others, without, with_them in _contrasts(orders):
        change = means.difference(with_them - without, tests)
        if change.is_resolved:
            ends = (means.difference(each, tests).estimate for each in (without, with_them))
            shown.append(Interaction(name, others, next(ends), next(ends), change))
    steps = []
    for name, weights in mean.items():
        each = [float(order[name] @ means.value) for order in orders]
        varies = any(found.name == name for found in shown)
        steps.append(Step(name, means.difference(weights, tests), min(each), max(each), varies))
    found = Split(tuple(steps), None, _plainest(shown))
    if not found.causes:
        return found
    first = found.causes[0].name
    leads = [_lead(means, first, weights, tests) for weights in (mean, *orders)]
    lead = min(leads, key=lambda lead: lead.estimate.mean - lead.margin)
    return replace(found, largest=Largest(first, lead)) if lead.is_positive else found


def _lead(means: Means, first: str, weights: Weights, tests: int) -> Difference:
    others = [each for name, each in weights.items() if name != first]
    return means.lead(weights[first], others or [0 * weights[first]], tests)


def _steps_after(name: str, orders: Sequence[Weights]) -> dict[frozenset[str], Array]:
    """A cause's different steps, by the causes that come before it."""
    return {frozenset(list(order)[: list(order).index(name)]): order[name] for order in orders}


def _contrasts(orders: Sequence[Weights]) -> Iterator[_Contrast]:
    for name in orders[0]:
        steps = _steps_after(name, orders)
        for fewer, more in permutations(steps, 2):
            if fewer < more:
                others = tuple(other for other in orders[0] if other in more - fewer)
                yield _Contrast(name, others, steps[fewer], steps[more])


def _plainest(shown: list[Interaction]) -> tuple[Interaction, ...]:
    """Enough interactions to name every cause that varies: those among the fewest, largest first.

    That A changes the step of B is the same fact as that B changes the step of A.
    """
    kept, named = [], set[str]()
    for each in sorted(
        shown, key=lambda i: (len(i.others), -round(abs(i.change.estimate.mean), 6))
    ):
        if each.name not in named:
            kept.append(each)
            named |= {each.name, *each.others}
    return tuple(kept)
