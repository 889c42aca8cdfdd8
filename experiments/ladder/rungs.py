"""The scenarios between the textbook model and the user's, each one assumption from the last."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from experiments.ladder import simpler_contacts, simpler_disease
from outbreak import Contacts, Disease, Groups, Scenario
from outbreak.graphs.recipe import Recipe
from outbreak.scenario import plan_of

_UNSTRUCTURED = ("complete", "er", "regular", "negbin", "powerlaw", "degrees")
"""Families whose graphs are already random, given their degrees."""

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
    real = scenario.realize(seed)
    disease = simpler_disease.with_beta(real)
    exponential = simpler_disease.exponential(disease, real)
    plain = simpler_disease.averaged(exponential, real)
    untargeted = tuple(measure.untargeted() for measure in real.interventions)
    settings = {"disease": plain, "infectiousness": None, "interventions": untargeted}
    rungs = [
        Rung("finite population", real.replace(**settings, **simpler_contacts.well_mixed(real)))
    ]

    family = scenario.contacts.family if isinstance(scenario.contacts, Recipe) else None
    changes = [
        *_contact_changes(real, family),
        *_disease_changes(real, plain, exponential, disease),
    ]
    if untargeted != real.interventions:
        changes.append(("targeted vaccination", {"interventions": real.interventions}))
    for name, change in changes:
        settings |= change
        drawn = settings.get("contacts")
        if callable(drawn):
            rungs.append(Rung(name, real.replace(**settings | {"contacts": real.contacts}), drawn))
        else:
            rungs.append(Rung(name, real.replace(**settings)))
    return [*rungs[:-1], Rung(rungs[-1].name, scenario)]


def _contact_changes(real: Scenario, family: str | None) -> Iterator[Change]:
    graph = plan_of(real).graph
    if graph is None:
        if isinstance(real.groups, Groups) and real.groups.layers:
            yield "mixing between groups", {}
        return
    bare = simpler_contacts.unweighted(graph, directed=False)
    changes = list(_structure_changes(real, bare, family))
    yield from changes[:-1]
    yield changes[-1][0], {"contacts": bare}
    one_way = simpler_contacts.unweighted(graph, directed=True) if graph.directed else bare
    if len(one_way.indices) < len(bare.indices):
        yield "one-way contacts", {"contacts": one_way}
    if graph.weights is not None and np.ptp(graph.weights) > 1e-12 * graph.weights.max():
        yield "unequal contact strengths", {"contacts": graph.aggregated()}
    if graph.timing is not None:
        yield "timing of contacts", {"contacts": graph}


def _structure_changes(real: Scenario, bare: Contacts, family: str | None) -> Iterator[Change]:
    """Random graphs ever more like `bare`. The last change stands for `bare` itself."""
    degrees = bare.degrees
    if degrees.min() == bare.n_nodes - 1:
        yield "complete graph", {}
        return
    each, extra = divmod(int(degrees.sum()), bare.n_nodes)
    even = each + (np.arange(bare.n_nodes) < extra)
    yield (
        "few contacts each",
        {"contacts": simpler_contacts.random_graphs(real, even, shuffled=True)},
    )
    if np.ptp(degrees) > 1:
        yield (
            "unequal degrees",
            {"contacts": simpler_contacts.random_graphs(real, degrees, shuffled=False)},
        )
    if len(plan_of(real).members.names) > 1:
        yield "mixing between groups", {"contacts": simpler_contacts.grouped_graphs(real, bare)}
    if family not in _UNSTRUCTURED:
        yield "clustering and communities", {}


def _disease_changes(
    real: Scenario, plain: Disease, exponential: Disease, disease: Disease
) -> Iterator[Change]:
    if plain != exponential:
        yield "differences between groups", {"disease": exponential}
    if exponential != disease:
        yield "shape of the stays", {"disease": disease}
    if real.infectiousness is not None:
        yield "differences in infectiousness", {"infectiousness": real.infectiousness}
