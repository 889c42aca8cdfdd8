"""The structure of a graph in a few numbers."""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from outbreak.graphs.contacts import Contacts
from outbreak.graphs.convert import from_edges

_MOST_PATHS = 100_000_000
_SAMPLED_PATHS = 1_000_000


class GraphFacts(NamedTuple):
    """Degrees count outgoing edges. The rest takes edges as undirected and unweighted."""

    nodes: int
    edges: int
    directed: bool
    weighted: bool
    mean_degree: float
    degree_sd: float
    max_degree: int
    clustering: float
    clustering_se: float
    """Zero unless the graph is so large that clustering is estimated from a sample."""
    assortativity: float
    """The correlation of the degrees at an edge's ends; NaN if they are all equal."""
    components: int
    largest_component: int
    isolated: int


def describe(contacts: Contacts) -> GraphFacts:
    """Degrees, clustering, assortativity and components."""
    graph, degrees = skeleton(contacts), contacts.degrees
    sizes = np.bincount(connected_components(_pattern(graph), connection="strong")[1])
    return GraphFacts(
        contacts.n_nodes,
        contacts.n_edges,
        contacts.directed,
        contacts.weights is not None,
        float(degrees.mean()),
        float(degrees.std()),
        int(degrees.max()),
        *_clustering(graph),
        _assortativity(graph),
        len(sizes),
        int(sizes.max()),
        int((sizes == 1).sum()),
    )


def transitivity(contacts: Contacts) -> float:
    """The share of paths of two edges that a third closes into a triangle."""
    return _clustering(skeleton(contacts))[0]


def skeleton(contacts: Contacts) -> Contacts:
    """The plain undirected graph of who is joined to whom, without weights or attributes."""
    if contacts.directed:
        return from_edges(contacts.sources(), contacts.indices, contacts.labels)
    return Contacts(contacts.indptr, contacts.indices, contacts.labels)


def _pattern(graph: Contacts) -> sparse.csr_array:
    indptr = graph.indptr.astype(np.int32 if len(graph.indices) < 2**31 else np.int64)
    ones = np.ones(len(graph.indices), dtype=bool)
    return sparse.csr_array((ones, graph.indices, indptr), shape=(graph.n_nodes,) * 2)


def _clustering(graph: Contacts) -> tuple[float, float]:
    degrees = graph.degrees
    paths = degrees * (degrees - 1.0) / 2
    if not paths.any():
        return 0.0, 0.0
    if paths.sum() <= _MOST_PATHS:
        upper = sparse.triu(_pattern(graph), format="csr").astype(np.int32)
        return float(3 * (upper @ upper).multiply(upper).sum() / paths.sum()), 0.0
    rng = np.random.default_rng(0)
    middle = np.repeat(np.arange(len(paths)), rng.multinomial(_SAMPLED_PATHS, paths / paths.sum()))
    one = rng.integers(degrees[middle])
    other = (one + rng.integers(1, degrees[middle])) % degrees[middle]
    a, b = (graph.indices[graph.indptr[middle] + k] for k in (one, other))
    a, b = np.where(degrees[a] <= degrees[b], (a, b), (b, a))
    closed = float(_pattern(graph)[a, b].mean())
    return closed, math.sqrt(closed * (1 - closed) / _SAMPLED_PATHS)


def _assortativity(graph: Contacts) -> float:
    degrees = graph.degrees.astype(float)
    if len(np.unique(degrees[degrees > 0])) < 2:
        return math.nan
    centred = degrees - degrees @ degrees / degrees.sum()
    return float(centred @ (_pattern(graph) @ centred) / (degrees @ centred**2))
