"""A scenario's contacts with some of their structure taken away.

Each keeps the people, their groups, and every layer's share of all contact, so that the
scenario's first cases and interventions still mean the same.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from outbreak import Contacts, Groups, Scenario
from outbreak.graphs.convert import from_edges, layer_weights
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

    initial: dict[str, Any] = dict(scenario.initial)
    if plan.graph is not None:
        for name, amount in scenario.initial.items():
            if isinstance(amount, tuple):
                nodes = np.array(
                    [plan.graph.node_number(label) for label in amount], dtype=np.int64
                )
                counts = np.bincount(plan.members.of(nodes), minlength=len(names)).tolist()
                initial[name] = dict(zip(names, counts, strict=True))
    return {"contacts": None, "groups": groups, "initial": initial}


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


def grouped_graphs(scenario: Scenario, bare: Contacts) -> Draw:
    """Random graphs with the degrees of `bare`, and its number of edges between any two groups."""
    group = plan_of(scenario).members.of_node
    assert group is not None

    def draw(rng: Generator) -> Contacts:
        from outbreak.graphs.rewire import within_groups

        return _peopled(within_groups(bare, group, rng), scenario)

    return draw


def _peopled(bare: Contacts, scenario: Scenario) -> Contacts:
    real = plan_of(scenario).graph
    assert real is not None
    shares = _layer_shares(scenario)
    layers = {name: np.full(len(bare.indices), shares[name]) for name in real.layers}
    return replace(bare, labels=real.labels, node_data=real.node_data, layers=layers)


def unweighted(graph: Contacts, *, directed: bool) -> Contacts:
    """The edges that carry any weight, all equally strong; both ways unless `directed`."""
    u, v = graph.sources(), graph.indices
    weights = graph.edge_weights
    real = weights > 0

    def summed(values: NDArray[np.float64]) -> Contacts:
        return from_edges(u[real], v[real], graph.labels, values[real], directed=directed)

    if graph.weights is None and not graph.layers and not graph.directed:
        return replace(skeleton(graph), node_data=graph.node_data)
    whole = summed(weights)
    total = whole.edge_weights
    layers = {
        name: layer_weights(whole, summed(part)) / total for name, part in graph.layers.items()
    }
    return replace(whole, weights=None, layers=layers, node_data=graph.node_data)
