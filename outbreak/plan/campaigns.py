"""A vaccination as engines and solvers need it."""

from datetime import date
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outbreak import checks
from outbreak.graphs.contacts import Contacts
from outbreak.model.disease import Disease
from outbreak.model.groups import Membership
from outbreak.model.interventions import Vaccination


class Campaign(NamedTuple):
    """On `day`, `doses(n)` of the n people in `source` and in `groups` move to `target`."""

    day: float
    coverage: float
    strategy: str
    groups: NDArray[np.bool_]
    source: int
    target: int

    def doses(self, eligible: float) -> int:
        """How many are vaccinated."""
        return checks.nearest_whole(self.coverage * eligible)

    def choose(
        self, eligible: NDArray[np.int64], graph: Contacts | None, rng: np.random.Generator
    ) -> NDArray[np.int64]:
        """Which of the `eligible` nodes are vaccinated. Ties are broken at random."""
        chance = rng.standard_exponential(len(eligible))
        if graph is None or self.strategy == "random":
            order = np.argsort(chance)
        elif self.strategy == "degree":
            order = np.lexsort((chance, -graph.degrees[eligible]))
        else:
            # Naming random contacts until enough distinct people are named is weighted sampling
            # without replacement. So is taking those whose exponential clocks, running at their
            # weights, ring first. Those whom nobody can name come last.
            with np.errstate(divide="ignore"):
                order = np.lexsort((chance, chance / naming_weights(graph)[eligible]))
        return eligible[order[: self.doses(len(eligible))]]


def naming_weights(graph: Contacts) -> NDArray[np.float64]:
    """N times the chance that each node is the random contact of a random person."""
    each = np.repeat(1 / np.maximum(graph.degrees, 1), graph.degrees)
    return np.asarray(np.bincount(graph.indices, each, graph.n_nodes), dtype=float)


def plan_campaign(
    vaccination: Vaccination, model: Disease, members: Membership, start: date | None
) -> Campaign:
    """Put numbers in place of a vaccination's names and dates."""
    return Campaign(
        checks.day_number(vaccination.day, start),
        float(vaccination.coverage),
        vaccination.strategy,
        members.chosen(vaccination.groups),
        model.compartments.index(model.susceptible),
        model.compartments.index(vaccination.to),
    )
