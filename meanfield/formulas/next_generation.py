"""The next-generation matrix over groups (Diekmann, Heesterbeek and Roberts 2010)."""

import math

import numpy as np

from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.model.disease import Disease
from outbreak.plan.next_generation import infection_free, time_infected
from outbreak.scenario import Scenario, plan_of, require_scenario


class NextGeneration:
    """Whom one case infects, if the rates and contacts of one day held for ever.

    Attributes:
        infected: The numbers of the infected compartments.
        infections: Each infecting contact's transition, source, and entry among `infected`.
    """

    def __init__(self, scenario: Scenario) -> None:
        self.plan, self._living = plan_of(scenario), scenario.living
        model = self.plan.model
        index = model.compartments.index
        self.infected = [index(name) for name in model.infected]
        self.infections = [
            (j, index(t.source), model.infected.index(t.target))
            for j, t in enumerate(model.transitions)
            if t.by and t.source and t.target and model.is_infection(t)
        ]
        # Discounting time at a rate is the same as one more exit, at that rate, from each state.
        rules = [*model.rules, *(f"{name} -> : 0" for name in model.infected)]
        self._leaky = model.redeclared(rules, model.parameters)
        self._exits = np.array([t.source in model.infected for t in model.transitions])
        self._known: dict[tuple[int, bytes], Array] = {}

    def everyone_susceptible(self) -> Array:
        """(group, compartment): the starting population with no infection and no immunity."""
        return np.array(
            [infection_free(self.plan.model, row) for row in self.plan.seeding.expected]
        )

    def reach(self, counts: Array, day: float) -> Array:
        """(a, b): the share of a person of group a's contacts that is with one person of b."""
        timeline, alive = self.plan.timeline, self.plan.alive
        sizes = counts[:, alive].sum(axis=1) if self._living else self.plan.members.sizes
        return timeline.mixing[timeline.segment(day)] / np.where(sizes > 0, sizes, 1)

    def days(self, counts: Array, day: float, discount: float = 0.0) -> Array:
        """(group, entry, compartment): days infected, each weighted by exp(-discount * age)."""
        timeline, extra = self.plan.timeline, len(self.infected)
        met = (timeline.sources * counts).sum(axis=-1) @ self.reach(counts, day).T
        rates = np.c_[timeline.rates(day).T * self._exits, np.full((len(counts), extra), discount)]
        met = np.c_[met.T * self._exits, np.zeros((len(counts), extra))]
        return np.array([self._days(g, rates[g], met[g]) for g in range(len(counts))])

    def _days(self, group: int, rates: Array, met: Array) -> Array:
        key = (group, rates.tobytes() + met.tobytes())
        if key not in self._known:
            n = len(self.infected)
            stays = [*(stays[group] for stays in self.plan.timeline.stays), *[None] * n]
            # A negative discount that outweighs the exits makes the integrals diverge.
            try:
                days = time_infected(self._leaky, rates, stays, met)
            except (ValueError, OverflowError):
                days = np.full((n, n), math.inf)
            noise = 1e-12 * np.abs(days[np.isfinite(days)]).max(initial=0.0)
            diverges = (days < -noise).any(axis=1, keepdims=True)
            self._known[key] = np.where(diverges, math.inf, np.maximum(days, 0.0))
        return self._known[key]

    def radius(
        self, counts: Array, day: float = 0.0, discount: float = 0.0, exposed: Array | float = 1.0
    ) -> float:
        """The spectral radius of the next-generation matrix, among (group, compartment) `counts`.

        Infections are weighted by exp(-discount * the infector's age of infection), and only a
        share `exposed` of the people can be infected.
        """
        timeline, groups = self.plan.timeline, len(counts)
        entries = sorted({entry for _, _, entry in self.infections})
        days = self.days(counts, day, discount)[:, entries]
        spreading = timeline.sources[:, :, self.infected]
        if discount < 0 and np.isinf(days[:, :, spreading.any(axis=(0, 1))]).any():
            return math.inf
        rates, reach = timeline.rates(day), self.reach(counts, day)
        cases = np.zeros((groups, len(entries), groups, len(entries)))
        for j, source, entry in self.infections:
            shed = product(days, spreading[j][:, None, :]).sum(axis=-1)
            caught = (rates[j] * (counts * exposed)[:, source])[:, None] * reach
            cases[:, entries.index(entry)] += product(caught[:, :, None], shed)
        if np.isinf(cases).any():
            return math.inf
        square = cases.reshape(groups * len(entries), groups * len(entries))
        return float(np.abs(np.linalg.eigvals(square)).max(initial=0.0))


def product(a: Array, b: Array) -> Array:
    """a * b, with 0 * inf = 0: a case that is never infectious infects nobody in endless time."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((a == 0) | (b == 0), 0.0, a * b)


def without_interventions(subject: Scenario | Disease) -> Scenario:
    """The scenario less its interventions; for a bare disease, a scenario of one person."""
    if not isinstance(subject, Disease):
        require_scenario(subject)
        return subject.replace(interventions=()) if subject.interventions else subject
    kinds = np.count_nonzero(infection_free(subject, np.ones(len(subject.compartments))))
    if subject.has_edge_rates or subject.contacts_follow_n or kinds > 1:
        raise InputError(
            "For this disease the answer depends on the size or make-up of the population; "
            "give a Scenario."
        )
    return Scenario(subject, 1, initial={})
