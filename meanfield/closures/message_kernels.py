"""The sweeps of `message_passing` over a graph's edges, for one exposed state at a time.

They stand apart as they load numba. Arrays over edges run along the graph's `indices`. A *way* is
a move out of the exposed state, and `y` numbers the followed states.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outbreak.arrays import Array
from outbreak.compiling import cached

_LEAST_THETA = 1e-12
"""The solver's error can take a theta to zero or below, and it is divided by."""


class Edges(NamedTuple):
    """The graph."""

    indptr: NDArray[np.int64]
    indices: NDArray[np.int32]
    group: NDArray[np.int64]
    """(node)."""
    recipient_group: NDArray[np.uint8]
    """(edge), to spare a look far away in memory."""
    back: NDArray[np.int64]
    """(edge): its opposite, or the number of edges if it has none."""
    one_way: NDArray[np.int64]
    """The edges that have none."""


@cached(error_model="numpy")
def transmit(
    edges: Edges,
    strengths: Array,
    rates: Array,
    theta: Array,
    phi: Array,
    d_theta: Array,
    d_phi: Array,
    on_edge: Array,
) -> None:
    """Subtract from the slopes what the edges transmit.

    Args:
        rates: (way, y, source's group, recipient's group), for the ways that need contact.
        on_edge: Gets (edge, 1 + way): theta, and the rate at which it falls by that way.
    """
    indptr, group, recipient_group = edges.indptr, edges.group, edges.recipient_group
    for e in range(len(theta)):
        on_edge[e, 0] = max(theta[e], _LEAST_THETA)
    for way in range(len(rates)):
        for y in range(len(phi)):
            for u in range(len(group)):
                for e in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
                    passing = rates[way, y, group[u], recipient_group[e]] * strengths[e] * phi[y, e]
                    d_phi[y, e] -= passing
                    d_theta[e] -= passing
                    on_edge[e, 1 + way] = passing + (on_edge[e, 1 + way] if y else 0.0)


@cached(error_model="numpy")
def collect(edges: Edges, on_edge: Array, behind: Array, on_node: Array) -> None:
    """Fill `on_node`, (node, 1 + way), with the product of theta and the hazards of edges into it.

    `behind` gets the same for each edge's opposite alone.
    """
    indptr, indices, back = edges.indptr, edges.indices, edges.back
    for column in range(behind.shape[1]):
        if column % 2 == 0:
            # A loop this short has many of its far loads under way at once.
            other = min(column + 1, behind.shape[1] - 1)
            for e in range(len(back)):
                opposite = np.uint64(back[e])
                behind[e, column], behind[e, other] = (
                    on_edge[opposite, column],
                    on_edge[opposite, other],
                )
        for u in range(len(on_node)):
            total = 0.0 if column else 1.0
            for e in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
                if column:
                    behind[e, column] /= behind[e, 0]
                    total += behind[e, column]
                else:
                    total *= behind[e, 0]
            on_node[u, column] = total
        for e in edges.one_way:
            if column:
                on_node[indices[e], column] += on_edge[e, column] / on_edge[e, 0]
            else:
                on_node[indices[e], 0] *= on_edge[e, 0]


@cached(error_model="numpy")
def arrive(
    edges: Edges, people: Array, hazards: Array, behind: Array, arriving: Array, d_phi: Array
) -> None:
    """Add to each edge u -> v the rate at which u enters each state, had there been no v -> u.

    Args:
        people: (node): the chance of being in the exposed state.
        hazards: (node, way), those that need contact first.
        behind: As `collect` leaves it.
        arriving: (way, y).
        d_phi: (exposed, y, edge).
    """
    indptr = edges.indptr
    for way in range(len(arriving)):
        column = way + 1 if way + 1 < behind.shape[1] else 0
        for y in range(arriving.shape[1]):
            for x in range(len(d_phi) if arriving[way, y] else 0):
                for u in range(len(indptr) - 1):
                    entering, hazard = arriving[way, y] * people[u], hazards[u, way]
                    for e in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
                        others = hazard - behind[e, column] if column else hazard
                        d_phi[x, y, e] += entering * others / behind[e, 0]


@cached(error_model="numpy")
def progress(
    edges: Edges, start: NDArray[np.int64], changes: Array, rates: Array, phi: Array, d_phi: Array
) -> None:
    """Add the moves of the edges' sources, from the states `start` at (move, group) `rates`."""
    indptr, group = edges.indptr, edges.group
    for move in range(len(start)):
        before = phi[start[move]]
        for y in range(len(changes)):
            if changes[y, move]:
                for u in range(len(indptr) - 1):
                    rate = changes[y, move] * rates[move, group[u]]
                    for e in range(np.uint64(indptr[u]), np.uint64(indptr[u + 1])):
                        d_phi[y, e] += rate * before[e]
