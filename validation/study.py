"""What a study is, and how its counts are judged and shown."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from scipy import stats

ALPHA = 1e-4
"""The chance that a rate which is on the edge of its target is reported to miss it."""


class Rate(NamedTuple):
    """Something happened in `hits` of `trials`. Its chance should be from `least` to `most`."""

    hits: int
    trials: int
    least: float = 0.0
    most: float = 1.0

    @property
    def holds(self) -> bool:
        """Whether chance can account for any distance from the target (exact binomial tails)."""
        too_few = stats.binom.cdf(self.hits, self.trials, self.least) < ALPHA
        too_many = stats.binom.sf(self.hits - 1, self.trials, self.most) < ALPHA
        return not (too_few or too_many)

    def __str__(self) -> str:
        share = f"{self.hits / self.trials:.1%}" if self.trials else "no trials"
        return share if self.holds else f"**{share}, missed**"


class Study(NamedTuple):
    """A table with a row for each of `cases`, which `measure(case, trials)` fills, seeded."""

    heading: str
    cases: Sequence[str]
    measure: Callable[[str, int], Mapping[str, Rate]]
    trials: int
    shared: bool = False
    """Whether the rows come from one cached computation, and so must be made in one process."""

    def table(self, rows: Iterable[Mapping[str, Rate]]) -> str:
        """Markdown, from what `measure` gave for each case."""
        lines = []
        for case, rates in zip(self.cases, rows, strict=True):
            if not lines:
                lines += [[self.heading, "Trials", *rates], ["---"] * (len(rates) + 2)]
            trials = max(rate.trials for rate in rates.values())
            lines.append([case, f"{trials:,}", *map(str, rates.values())])
        return "\n".join(f"| {' | '.join(line)} |" for line in lines)
