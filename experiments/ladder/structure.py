"""The rungs from an even random graph to the real one, each named for what it truly adds."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from experiments.ladder.simpler_contacts import Draw, random_graphs, rewired_graphs
from outbreak import Contacts, Scenario
from outbreak.graphs.describe import transitivity
from outbreak.scenario import plan_of

COMPLETE = "complete graph"
_UNSTRUCTURED = ("er", "regular", "negbin", "powerlaw", "degrees")
"""Families whose graphs are random, given their degrees. Each one still has its own accidents."""
_BAND_RATIOS = (1.25, 1.6)
"""How far apart degrees may be and count as alike, where too few people share a degree."""
_MOST_PINNED = 0.25
"""The share of the edges that could move which keeping the degree correlation may pin down."""


def structures(
    real: Scenario, bare: Contacts, family: str | None
) -> Iterator[tuple[str, Draw | Contacts]]:
    """Random graphs ever more like the unweighted, undirected `bare`; and last `bare` itself."""
    degrees, members = bare.degrees, plan_of(real).members
    if degrees.min() == bare.n_nodes - 1:
        yield COMPLETE, bare
        return
    each, extra = divmod(int(degrees.sum()), bare.n_nodes)
    even = each + (np.arange(bare.n_nodes) < extra)
    yield "few contacts each", random_graphs(real, even, shuffled=True)
    grouped = len(members.names) > 1
    if np.ptp(degrees) > 1:
        # Which group has the high degrees belongs to the contact between groups.
        yield "unequal degrees", random_graphs(real, degrees, shuffled=grouped)
    groups = members.of(np.arange(bare.n_nodes)).astype(np.int64)
    if grouped:
        yield "mixing between groups", rewired_graphs(real, bare, groups)
    if family in _UNSTRUCTURED:
        yield "luck of this graph", bare
        return
    clustered = _has_triangles(bare)
    if len(np.unique(degrees[degrees > 0])) > 1:
        classes = _degree_classes(bare, groups)
        if classes is None:
            yield f"degree correlation and {'clustering' if clustered else 'other structure'}", bare
            return
        yield "degree correlation", rewired_graphs(real, bare, classes)
    yield "clustering and communities" if clustered else "other structure", bare


def _has_triangles(bare: Contacts) -> bool:
    """Whether it has at least half the clustering of a random graph with its degrees.

    Two neighbours of a node each have <k^2>/<k> - 1 other stubs on average, so in a random graph
    they are joined with a chance of the square of that over the number of all stubs.
    """
    degrees = bare.degrees.astype(float)
    by_chance = (degrees @ degrees / degrees.sum() - 1) ** 2 / degrees.sum()
    return transitivity(bare) > min(by_chance, 1) / 2


def _degree_classes(bare: Contacts, groups: NDArray[np.int64]) -> NDArray[np.int64] | None:
    """The finest classes by group and degree within which rewiring still moves most edges.

    In a small graph nearly everyone may have a degree of their own. Keeping the edges between
    each two degrees would then keep the graph itself, triangles and all, and charge it to degree
    correlation. So degrees are pooled in bands; `None` if even the widest will not do.
    """
    from outbreak.graphs.rewire import share_kept

    logs = np.log(np.maximum(bare.degrees, 1))
    anyway = share_kept(bare, groups)
    for bands in (bare.degrees, *(logs // np.log(ratio) for ratio in _BAND_RATIOS)):
        classes = np.unique(bands * (groups.max() + 1) + groups, return_inverse=True)[1]
        if share_kept(bare, classes) - anyway <= _MOST_PINNED * (1 - anyway):
            return classes
    return None
