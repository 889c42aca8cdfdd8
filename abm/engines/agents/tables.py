"""A scenario as the plain Python tables that all its runs share."""

from typing import NamedTuple

from abm.engines.agents.graph_tables import GraphTables
from abm.engines.agents.waiting_times import Rate
from outbreak import Scenario
from outbreak.model.distributions import Distribution
from outbreak.scenario import plan_of

OUTSIDE = -1
"""The state of those not in the population. Tables by state have a last entry for it."""


class Exit(NamedTuple):
    """A way to leave a compartment without any contact."""

    target: int
    wait: Rate | Distribution
    """The hazard of leaving this way, or the distribution of the stay before it."""


class ContactTransition(NamedTuple):
    """A transition that needs contact."""

    source: int
    target: int
    rates: list[Rate]
    """By the group of the recipient."""
    strength: dict[int, list[float]]
    """`strength[state][group]`: how strongly such a person causes it in their contacts.

    It has only the states that cause it: for an infection, the infectious ones.
    """


class Inflow(NamedTuple):
    """A transition from outside the population."""

    target: int
    rates: list[Rate]
    per_capita: bool


class Rules:
    """What can happen to a person in each state. The scenario must be realized."""

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.plan = plan = plan_of(scenario)
        model, timeline = plan.model, plan.timeline
        self.times: list[float] = scenario.times.tolist()
        self.names = (*model.compartments, None)
        self.number = {name: c for c, name in enumerate(model.compartments)}
        self.susceptible = self.number[model.susceptible]
        self.infected = [name in model.infected for name in self.names]
        self.infectious = [name in model.infectious for name in self.names]
        self.living = [name is not None and name not in model.dead for name in self.names]
        self.graph_tables = None if plan.graph is None else GraphTables(plan.graph, plan.mixing)

        groups = range(len(plan.members.names))
        self.exits: list[list[list[Exit]]] = [[[] for _ in self.names] for _ in groups]
        """By group and state."""
        self.by_contact: list[ContactTransition] = []
        self.inflows: list[Inflow] = []
        for j, t in enumerate(model.transitions):
            target = OUTSIDE if t.target is None else self.number[t.target]
            rates = [Rate(timeline, j, g) for g in groups]
            if t.source is None:
                self.inflows.append(Inflow(target, rates, t.per_capita))
            elif t.by:
                inducers = [self.number[name] for name, _ in t.by]
                strength = {c: timeline.sources[j, :, c].tolist() for c in inducers}
                self.by_contact.append(
                    ContactTransition(self.number[t.source], target, rates, strength)
                )
            else:
                for g, stay in enumerate(timeline.stays[j]):
                    if stay is not None or rates[g].constant != 0:
                        self.exits[g][self.number[t.source]].append(Exit(target, stay or rates[g]))

        states = range(len(self.names))
        self.induced_by = [[t for t in self.by_contact if c in t.strength] for c in states]
        """By state: the transitions that a person in it can cause in others."""
        self.exposed_to = [[t for t in self.by_contact if c == t.source] for c in states]
        """By state: the transitions that others can cause in a person in it."""
