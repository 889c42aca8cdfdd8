"""What a ladder shows, each claim with the test that supports it. The words are elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass

from experiments.ladder.differences import Difference, Means
from outbreak.arrays import Array


@dataclass(frozen=True)
class Step:
    """What one cause adds to a measure, in people or days."""

    name: str
    change: Difference


@dataclass(frozen=True)
class Largest:
    """The step that is larger in size than every other; `lead` is its least sure lead."""

    name: str
    lead: Difference


@dataclass(frozen=True)
class Split:
    """The steps of one measure. `largest` is `None` unless the runs single one out."""

    steps: tuple[Step, ...]
    largest: Largest | None

    @property
    def causes(self) -> list[Step]:
        """The steps that are shown not to be zero, by falling size."""
        resolved = [step for step in self.steps if step.change.is_resolved]
        return sorted(resolved, key=lambda step: -abs(step.change.estimate.mean))

    @property
    def unresolved(self) -> list[Step]:
        """The steps that may be zero, or of the other sign."""
        return [step for step in self.steps if not step.change.is_resolved]


def split_gap(means: Means, weights: Mapping[str, Array], tests: int) -> Split:
    """Test each cause's step, which is a weighted sum of the rungs' means, as one of `tests`."""
    steps = tuple(Step(name, means.difference(each, tests)) for name, each in weights.items())
    found = Split(steps, None)
    if not found.causes:
        return found
    first = found.causes[0]
    others = [each for name, each in weights.items() if name != first.name]
    lead = means.lead(weights[first.name], others or [0 * weights[first.name]], tests)
    return Split(steps, Largest(first.name, lead)) if lead.is_positive else found
