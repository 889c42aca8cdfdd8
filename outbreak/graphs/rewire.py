"""Random simple graphs with given degrees.

Each node has as many stubs as its degree, side by side, and `partner` pairs the stubs into edges.
A swap takes two edges and exchanges their ends, which keeps every degree. Swaps that make no loop
or double edge form a symmetric Markov chain, so they lead to a uniform choice among simple graphs
(Fosdick et al., SIAM Review 60:315, 2018).
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from outbreak.compiling import cached
from outbreak.errors import InputError
from outbreak.graphs.contacts import Contacts
from outbreak.graphs.convert import entries, from_edges

_SWAPS_PER_STUB = 5
_MOST_SWAPS = 250_000
"""Enough swaps to mix a small graph.

A large graph needs fewer for its size: its random pairing has few loops or double edges, so
removing them biases it little.
"""
_TRIES_PER_CLASH = 2_000


class _Stubs(NamedTuple):
    first: NDArray[np.int64]
    owner: NDArray[np.int32]
    partner: NDArray[np.int64]
    neighbour: NDArray[np.int32]


def with_degrees(degrees: NDArray[np.int64], rng: Generator, *, exactly: bool = True) -> Contacts:
    """A random graph with these degrees. Unless `exactly`, edges that cannot fit are left out."""
    owner = np.repeat(np.arange(len(degrees), dtype=np.int32), degrees)
    stubs = _paired(degrees, owner, rng.permutation(len(owner)))
    swaps = min(_SWAPS_PER_STUB * len(owner), _MOST_SWAPS)
    if not _mend(stubs, rng) and exactly:
        stubs = _paired(degrees, owner, _constructed(degrees))
        swaps = _SWAPS_PER_STUB * len(owner)
    _shuffle(stubs, swaps, rng)
    return _graph(stubs)


def within_classes(graph: Contacts, classes: NDArray[np.int64], rng: Generator) -> Contacts:
    """Rewire an undirected graph, keeping the degrees and the edges between each two classes.

    `classes` numbers each node's class from 0. If it is the degree, what is kept is the joint
    degree matrix.
    """
    owner = graph.sources()
    partner = entries(graph, graph.indices, owner)
    stubs = _Stubs(graph.indptr.copy(), owner, partner, graph.indices.copy())
    by_class = np.argsort(classes[owner], kind="stable")
    starts = np.r_[0, np.cumsum(np.bincount(classes[owner]))]
    _shuffle_within(stubs, classes, by_class, starts, rng)
    return _graph(stubs)


def share_kept(graph: Contacts, classes: NDArray[np.int64]) -> float:
    """About what share of the edges `within_classes` leaves in place. At 1 it moves nothing.

    Class a has K_a stubs, S_ab of which lead to class b. Paired at random, those join two nodes
    of degrees k and k' with a chance of about k k' S_ab / (K_a K_b).
    """
    u, v, degrees = graph.sources(), graph.indices, graph.degrees
    pairs = classes[u] * (classes.max() + 1) + classes[v]
    _, pair, between = np.unique(pairs, return_inverse=True, return_counts=True)
    share = degrees / np.maximum(np.bincount(classes, degrees)[classes], 1)
    return float(np.minimum(share[u] * share[v] * between[pair], 1).mean())


def _graph(stubs: _Stubs) -> Contacts:
    once = stubs.owner < stubs.neighbour
    return from_edges(stubs.owner[once], stubs.neighbour[once], range(len(stubs.first) - 1))


def _paired(
    degrees: NDArray[np.int64], owner: NDArray[np.int32], order: NDArray[np.int64]
) -> _Stubs:
    partner = np.empty_like(order)
    partner[order[::2]], partner[order[1::2]] = order[1::2], order[::2]
    return _Stubs(np.r_[0, np.cumsum(degrees)], owner, partner, owner[partner])


def _constructed(degrees: NDArray[np.int64]) -> NDArray[np.int64]:
    """The stubs, pair by pair, of the Havel-Hakimi graph, which exists if any does."""
    import networkx as nx

    if not nx.is_graphical(degrees.tolist()):
        raise InputError("No graph without double edges has those degrees; lower the largest.")
    connected = np.flatnonzero(degrees)
    ends = np.array(nx.havel_hakimi_graph(degrees[connected].tolist()).edges).ravel()
    return np.argsort(np.argsort(ends, kind="stable"))


@cached()
def _joins(stubs: _Stubs, a: int, b: int) -> int:
    """The number of edges between two nodes, counted at the one of lower degree."""
    first = stubs.first
    if first[a + 1] - first[a] > first[b + 1] - first[b]:
        a, b = b, a
    found = 0
    for stub in range(first[a], first[a + 1]):
        found += stubs.neighbour[stub] == b
    return found


@cached()
def _any_stub(stubs: _Stubs, rng: Generator) -> int:
    return int(rng.random() * len(stubs.owner))


@cached()
def _try_swap(stubs: _Stubs, s: int, t: int) -> bool:
    """Pair stub `s` with `t`, and their old partners together, if both edges are new."""
    owner, partner, neighbour = stubs.owner, stubs.partner, stubs.neighbour
    a, b, c, d = owner[s], owner[t], neighbour[s], neighbour[t]
    if a == b or c == d or (a == c and b == d):
        return False
    if _joins(stubs, a, b) or _joins(stubs, c, d):
        return False
    u, v = partner[s], partner[t]
    partner[s], partner[t], partner[u], partner[v] = t, s, v, u
    neighbour[s], neighbour[t], neighbour[u], neighbour[v] = b, a, d, c
    return True


@cached()
def _mend(stubs: _Stubs, rng: Generator) -> bool:
    """Remove loops and double edges by swaps, and return whether all of them went."""
    last_seen_by = np.full(len(stubs.first) - 1, -1, dtype=np.int32)
    mended = True
    for s in range(len(stubs.owner)):
        a, b = stubs.owner[s], stubs.neighbour[s]
        if a == b or (last_seen_by[b] == a and _joins(stubs, a, b) > 1):
            tries = 0
            while tries < _TRIES_PER_CLASH and not _try_swap(stubs, s, _any_stub(stubs, rng)):
                tries += 1
            mended &= tries < _TRIES_PER_CLASH
        last_seen_by[b] = a
    return mended


@cached()
def _shuffle(stubs: _Stubs, swaps: int, rng: Generator) -> None:
    for _ in range(swaps):
        s = _any_stub(stubs, rng)
        _try_swap(stubs, s, _any_stub(stubs, rng))


@cached()
def _shuffle_within(
    stubs: _Stubs,
    classes: NDArray[np.int64],
    by_class: NDArray[np.int64],
    starts: NDArray[np.int64],
    rng: Generator,
) -> None:
    """Exchange an edge's far end for a stub of the same class, from `by_class[starts[c]:]`.

    The swap back draws from the same class, so the chain is still symmetric.
    """
    for _ in range(_SWAPS_PER_STUB * len(stubs.owner)):
        s = _any_stub(stubs, rng)
        c = classes[stubs.neighbour[s]]
        _try_swap(stubs, s, by_class[starts[c] + int(rng.random() * (starts[c + 1] - starts[c]))])
