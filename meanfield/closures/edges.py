"""The edges as closures by degree see them: equally strong between any two groups."""

import numpy as np

from meanfield.system import Array
from outbreak.contacts import Contacts
from outbreak.errors import InputError
from outbreak.plan import Plan

_INSTEAD = 'closure="individual"'


def strengths(plan: Plan, pairs: Array) -> Array:
    """(segment, recipient's group, source's group): what turns `beta` into a rate for one edge."""
    edges = pairs.sum(axis=(0, 2))
    total = plan.timeline.mixing * plan.members.sizes[:, None]
    return np.divide(total, edges, out=np.zeros(total.shape), where=edges > 0)


def averaging_notices(name: str, plan: Plan, graph: Contacts) -> list[str]:
    """What is lost by taking edges, and nodes of one degree, to be alike."""
    where = " between each two groups" if len(plan.members.names) > 1 else ""
    notices = []
    if graph._is_uneven:
        notices.append(
            f"The {name} closure does not see weights; they are replaced by their mean{where}. "
            f"{_INSTEAD} keeps them."
        )
    if graph.layers and any(plan.mixing.open_share(d) is not None for d in plan.timeline.starts):
        notices.append(
            f"In the {name} closure a closed layer weakens all edges{where} alike. "
            f"{_INSTEAD} closes the layer's own edges."
        )
    if any(campaign.strategy == "acquaintance" for campaign in plan.timeline.campaigns):
        notices.append(
            f"The {name} closure is approximate for vaccination by acquaintance: it averages the "
            "chance of being named over the nodes of each degree."
        )
    return notices


def require_undirected(name: str, graph: Contacts) -> None:
    """Refuse a directed graph."""
    if graph.directed:
        raise InputError(
            f"The {name} closure follows edges that work both ways, and this graph is directed; "
            f'use {_INSTEAD} or "heterogeneous".'
        )


def shares(amounts: Array) -> Array:
    """Each amount's share along the last axis; zeros where there is nothing to share."""
    amounts = np.maximum(amounts, 0.0)
    return amounts / np.maximum(amounts.sum(axis=-1, keepdims=True), 1e-300)
