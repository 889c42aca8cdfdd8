"""Tests on differences between Monte Carlo means, corrected for how many are looked at."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from experiments.analysis.estimates import Estimate
from experiments.analysis.verdict import RISK
from outbreak.arrays import Array


@dataclass(frozen=True)
class Difference:
    """An estimate, within `margin` of the truth unless a chance of `RISK` has come up.

    That chance is for all the differences that are tested together (Bonferroni).
    """

    estimate: Estimate
    margin: float

    @property
    def is_resolved(self) -> bool:
        """Whether the truth is not zero, and has the estimate's sign."""
        return abs(self.estimate.mean) > self.margin

    @property
    def is_positive(self) -> bool:
        """Whether the truth is shown to be above zero."""
        return self.estimate.mean > self.margin


class Means(NamedTuple):
    """Several means. A weighted sum of them, such as a step, is given by its weights."""

    value: Array
    covariance: Array
    freedom: Array
    """The degrees of freedom of each variance."""
    unseen: Array
    """How far one more run could move each, were it of a rare kind that no run has shown yet."""

    def difference(self, weights: Array, tests: int) -> Difference:
        """Welch's two-sided test of a weighted sum, as one of so many tests."""
        variance = max(float(weights @ self.covariance @ weights), 0.0)
        parts = weights**2 * self.covariance.diagonal()
        noise = float((parts**2 / self.freedom).sum())
        # Where errors cancel, what is left is known no better than each of its parts.
        freedom = min(parts.sum(), variance) ** 2 / noise if noise else np.inf
        freedom = max(freedom, self.freedom[parts > 0].min(initial=np.inf))
        reach = special.stdtrit(min(freedom, 1e9), 1 - RISK / 2 / tests)
        margin = reach * np.sqrt(variance + ((weights * self.unseen) ** 2).sum())
        return Difference(Estimate(float(weights @ self.value), variance**0.5), float(margin))

    def lead(self, larger: Array, smaller: Sequence[Array], tests: int) -> Difference:
        """By how much one sum exceeds others in size, where that is least sure.

        With a's sign made positive, a > |b| just if both a - b and a + b are above zero.
        """
        positive = larger if larger @ self.value >= 0 else -larger
        leads = [self.difference(positive + s * b, tests) for b in smaller for s in (-1, 1)]
        return min(leads, key=lambda lead: lead.estimate.mean - lead.margin)
