"""A scenario as numbers: the one form that engines and solvers work from."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import NDArray

from outbreak import checks
from outbreak.campaigns import plan_campaign
from outbreak.contacts import Contacts
from outbreak.disease import Disease
from outbreak.errors import notify
from outbreak.graphs.recipe import Recipe
from outbreak.groups import EVERYONE, Groups, Membership, by_attribute, by_size
from outbreak.interventions import Closing, Vaccination
from outbreak.mixing import Mixing
from outbreak.planning import plan_timeline
from outbreak.seeding import Seeding, plan_seeding
from outbreak.timeline import Timeline

if TYPE_CHECKING:
    from outbreak.scenario import Scenario


class Plan(NamedTuple):
    """Compartments, transitions and groups are numbered as in `model` and `members`."""

    model: Disease
    """The scenario's disease, with what its interventions add."""
    graph: Contacts | None
    """`None` if well mixed, and also for a family of graphs that is not yet realized."""
    members: Membership
    seeding: Seeding
    mixing: Mixing
    timeline: Timeline

    @property
    def infected(self) -> NDArray[np.bool_]:
        """(compartment): whether it holds cases."""
        return np.array([name in self.model.infected for name in self.model.compartments])

    @property
    def alive(self) -> NDArray[np.bool_]:
        """(compartment): whether its people count as living."""
        return np.array([name not in self.model.dead for name in self.model.compartments])


def make_plan(scenario: "Scenario") -> Plan | None:
    """Check a scenario by working it out; `None` if the numbers await a generated graph."""
    model, start, groups = scenario._model, scenario.start, scenario.groups
    graph = scenario.contacts if isinstance(scenario.contacts, Contacts) else None
    closings = [m for m in scenario.interventions if isinstance(m, Closing)]
    pending = isinstance(scenario.contacts, Recipe)
    if pending and groups is not None:
        return None

    if isinstance(groups, Groups):
        members = by_size(groups, scenario.population)
    elif graph is not None and groups is not None:
        members = by_attribute(graph, groups)
    else:
        members = Membership((EVERYONE,), np.array([scenario.population]))
    seeding = plan_seeding(scenario._initial, model, members, graph)
    matrix = groups if isinstance(groups, Groups) else None
    mixing = Mixing(members, graph, matrix, [] if pending else closings, start)
    vaccinations = [m for m in scenario.interventions if isinstance(m, Vaccination)]
    campaigns = [plan_campaign(m, model, members, start) for m in vaccinations]
    timeline = plan_timeline(
        model, members, mixing, campaigns, seeding.expected, scenario.days, start
    )
    for measure in scenario.interventions:
        first = measure.day if isinstance(measure, Vaccination) else measure.start
        if checks.day_number(first, start) >= scenario.days:
            kind = type(measure).__name__
            notify(f"{kind} begins after the {scenario.days:g} days, so it has no effect.")
    if pending and (closings or "tau" in model.parameters):
        return None
    return Plan(model, graph, members, seeding, mixing, timeline)
