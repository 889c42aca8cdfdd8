"""A scenario's contacts with some of their structure taken away.

Each keeps the people, their groups, and every layer's share of all contact, so that the
scenario's interventions still mean the same.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from outbreak import Contacts, Groups, Scenario
from outbreak.graphs.convert import from_edges
from outbreak.graphs.describe import skeleton
from outbreak.model.groups import EVERYONE
from outbreak.scenario import plan_of

Draw = Callable[[Generator], Contacts]


def well_mixed(scenario: Scenario) -> dict[str, Any]:
    """The settings under which everyone meets everyone alike."""
    plan = plan_of(scenario)
    names, sizes = plan.members.names, plan.members.sizes
    closes_layer = plan.mixing.closes_layer
    matrix = None
    if closes_layer:
        alike = np.tile(sizes / sizes.sum(), (len(sizes), 1))
        matrix = {name: share * alike for name, share in _layer_shares(scenario).items()}
    groups = None
    if scenario.groups is not None or closes_layer:
        groups = Groups(dict(zip(names, sizes.tolist(), strict=True)), matrix)
    return {"contacts": None, "groups": groups}


def _layer_shares(scenario: Scenario) -> dict[str, float]:
    """Each layer's share of all contact; what is in no layer has a name of its own."""
    plan = plan_of(scenario)
    if plan.graph is None:
        assert isinstance(scenario.groups, Groups)
        sizes = plan.members.sizes
        totals = {name: float(sizes @ np.sum(m, axis=1)) for name, m in scenario.groups.layers}
    else:
        totals = {name: float(part.sum()) for name, part in plan.graph.layers.items()}
    shares = {
        name: total / plan.mixing.scale / scenario.population for name, total in totals.items()
    }
    return shares | {"+".join([EVERYONE, *shares]): max(1 - sum(shares.values()), 0.0)}


def random_graphs(scenario: Scenario, degrees: NDArray[np.int64], *, shuffled: bool) -> Draw:
    """Random graphs with these degrees, dealt out to the people anew each time if `shuffled`."""

    def draw(rng: Generator) -> Contacts:
        from outbreak.graphs.rewire import with_degrees

        dealt = rng.permutation(degrees) if shuffled else degrees
        return _peopled(with_degrees(dealt, rng), scenario)

    return draw


def rewired_graphs(scenario: Scenario, bare: Contacts, classes: NDArray[np.int64]) -> Draw:
    """Random graphs with the degrees of `bare`, and its edges between any two classes of nodes."""

    def draw(rng: Generator) -> Contacts:
        from outbreak.graphs.rewire import within_classes

        return _peopled(within_classes(bare, classes, rng), scenario)

    return draw


def complete(scenario: Scenario) -> Contacts:
    """The graph that joins each two of the scenario's people."""
    people = scenario.population
    return _peopled(from_edges(*np.triu_indices(people, 1), range(people)), scenario)


def shuffled_weights(scenario: Scenario, graphs: Draw | Contacts) -> Draw:
    """Those graphs, with the scenario's weights dealt out to their edges at random.

    A graph with more edges than there are weights gets each weight about equally often.
    """
    real = plan_of(scenario).graph
    assert real is not None
    weights = real.edge_weights[_once(real) & (real.edge_weights > 0)]

    def draw(rng: Generator) -> Contacts:
        bare = graphs(rng) if callable(graphs) else graphs
        once = _once(bare)
        dealt = rng.permutation(np.resize(rng.permutation(weights), bare.n_edges))
        ends = bare.sources()[once], bare.indices[once]
        return _peopled(from_edges(*ends, bare.labels, dealt, directed=bare.directed), scenario)

    return draw


def _once(graph: Contacts) -> NDArray[np.bool_]:
    """Picks one entry of `indices` for each edge."""
    return graph.directed | (graph.sources() < graph.indices)


def _peopled(bare: Contacts, scenario: Scenario) -> Contacts:
    real = plan_of(scenario).graph
    assert real is not None
    return evenly_layered(replace(bare, labels=real.labels, node_data=real.node_data), scenario)


def evenly_layered(graph: Contacts, scenario: Scenario) -> Contacts:
    """The graph with each of the scenario's layers as the same share of every edge."""
    real, shares = plan_of(scenario).graph, _layer_shares(scenario)
    assert real is not None
    return replace(graph, layers={name: shares[name] * graph.edge_weights for name in real.layers})


def unweighted(graph: Contacts, *, directed: bool) -> Contacts:
    """The edges that carry any weight, all equally strong; both ways unless `directed`."""
    if graph.weights is None and not graph.directed:
        return replace(skeleton(graph), node_data=graph.node_data)
    real = graph.edge_weights > 0
    bare = from_edges(graph.sources()[real], graph.indices[real], graph.labels, directed=directed)
    return replace(bare, weights=None, node_data=graph.node_data)
