"""Incidence with powers, beta * (S/N)^p * I^q: the plain equations, bent to imitate a graph.

It has no line in `CLOSURES`, since nothing in a scenario gives p and q. They must be fitted.
"""

import numpy as np

from meanfield.closures.homogeneous import Homogeneous
from outbreak.arrays import Array
from outbreak.plan import Plan


class PowerIncidence(Homogeneous):
    """With groups, S/N is that of the recipient's group, and I is N times the share that it meets.

    So the groups add up to the same equation where they are alike.
    """

    tolerance = 1e-8

    def __init__(self, plan: Plan, counts: Array, p: float, q: float) -> None:
        super().__init__(plan, counts)
        reactions, self._p, self._q = self.reactions, p, q
        self._bent = np.flatnonzero(reactions.is_contact & reactions.is_infection)
        self._sizes = plan.members.sizes[reactions.reaction_group[self._bent]]

    def derivative(self, day: float, state: Array, segment: int) -> Array:
        reactions, bent, people = self.reactions, self._bent, self.reactions.plan.population
        first, second = reactions.factors(state[: reactions.size], segment)
        shares, met = np.maximum(first[bent], 0) / self._sizes, np.maximum(second[bent], 0)
        propensities = first * second
        propensities[bent] = shares**self._p * (people * met) ** self._q * self._sizes / people
        return self.changes.dot(reactions.rates(day, segment) * propensities)

    def jacobian(self, day: float, state: Array, segment: int) -> None:
        return None
