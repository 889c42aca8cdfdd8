"""The scenarios between the textbook model and the user's, each one assumption from the last.

A `Change` holds only the settings that it makes real. The rungs are the changes applied one after
another to the plainest scenario, so their order is that of one list, in `build_rungs`.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from abm.ensemble import realize
from experiments.ladder import simpler_choices, simpler_contacts, simpler_disease
from experiments.ladder.structure import structures
from outbreak import Contacts, Disease, Groups, Scenario
from outbreak.graphs.recipe import Recipe
from outbreak.scenario import plan_of

Change = tuple[str, dict[str, Any]]


class Rung(NamedTuple):
    """A scenario, named after the cause of a gap that it adds to the rung before.

    With `graphs`, it stands for the scenario on any graph drawn from there.
    """

    name: str
    scenario: Scenario
    graphs: simpler_contacts.Draw | None = None


def build_rungs(scenario: Scenario, seed: int) -> list[Rung]:
    """The rungs that apply. The first is well mixed and plain, and the last is `scenario`."""
    real = realize(scenario, seed, 0)
    disease = simpler_disease.with_beta(real)
    exponential = simpler_disease.exponential(disease, real)
    plain = simpler_disease.averaged(exponential, real)
    settings = {
        "disease": plain,
        "infectiousness": None,
        "initial": simpler_choices.anywhere(real),
        "interventions": simpler_choices.untargeted(real),
    }
    rungs = [
        Rung("finite population", real.replace(**settings, **simpler_contacts.well_mixed(real)))
    ]

    family = scenario.contacts.family if isinstance(scenario.contacts, Recipe) else None
    changes = [
        *_contact_changes(real, family),
        *_disease_changes(real, plain, exponential, disease),
        *((name, {"initial": initial}) for name, initial in simpler_choices.placements(real)),
    ]
    if settings["interventions"] != real.interventions:
        changes.append(("targeted vaccination", {"interventions": real.interventions}))
    if scenario.fresh_graph:
        changes.append(("a new graph each run", {}))
    for name, change in changes:
        settings |= change
        drawn = settings.get("contacts")
        if callable(drawn):
            rungs.append(Rung(name, real.replace(**settings | {"contacts": real.contacts}), drawn))
        else:
            rungs.append(Rung(name, real.replace(**settings)))
    return [*rungs[:-1], Rung(rungs[-1].name, scenario)]


def _contact_changes(real: Scenario, family: str | None) -> Iterator[Change]:
    plan = plan_of(real)
    graph = plan.graph
    if graph is None:
        if isinstance(real.groups, Groups) and real.groups.layers:
            yield "mixing between groups", {}
        return
    bare = simpler_contacts.unweighted(graph, directed=False)
    steps = list(structures(real, bare, family))
    one_way = simpler_contacts.unweighted(graph, directed=True) if graph.directed else bare
    if len(one_way.indices) < len(bare.indices):
        steps.append(("one-way contacts", one_way))
    if graph.weights is not None:
        weights = graph.weights[graph.weights > 0]
        if np.ptp(weights) > 1e-12 * weights.max():
            steps.append(("unequal contact strengths", graph.aggregated()))
    if graph.timing is not None:
        steps.append(("timing of contacts", graph))
    for name, contacts in steps:
        if isinstance(contacts, Contacts):
            contacts = simpler_contacts.evenly_layered(contacts, real)
        yield name, {"contacts": contacts}
    if plan.mixing.closes_layer:
        yield "which contacts close", {"contacts": graph}


def _disease_changes(
    real: Scenario, plain: Disease, exponential: Disease, disease: Disease
) -> Iterator[Change]:
    if plain != exponential:
        yield "differences between groups", {"disease": exponential}
    if exponential != disease:
        yield "shape of the stays", {"disease": disease}
    if real.infectiousness is not None:
        yield "differences in infectiousness", {"infectiousness": real.infectiousness}
