"""One generator for each family of `Recipe`, taking the population, a stream and its arguments.

networkx makes a graph where it has the generator and the graph is small. Otherwise edges go
straight into arrays, in time linear in their number.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy import sparse

from outbreak.graphs.contacts import Contacts
from outbreak.graphs.convert import from_edges, layer_weights

_SMALL = 100_000
"""Edge ends up to which networkx is fast enough."""
_CHUNK = 2**20


def complete(n: int, rng: Generator) -> Contacts:
    return from_edges(*np.triu_indices(n, 1), range(n))


def er(n: int, rng: Generator, k: float) -> Contacts:
    """Each pair is an edge with chance k/(n - 1). The peak memory is twice the graph's."""
    row_sizes, columns = np.zeros(n + 1, dtype=np.int64), []
    for u, v in _random_pairs(n, k / (n - 1), rng):
        row_sizes[u[0] + 1 : u[-1] + 2] += np.bincount(u - u[0])
        columns.append(v.copy())
    indices = np.concatenate([np.empty(0, dtype=np.int32), *columns])
    columns.clear()
    index_type = np.int32 if 2 * len(indices) < 2**31 else np.int64
    indptr = np.cumsum(row_sizes, dtype=index_type)
    del row_sizes
    lower = sparse.csr_array((np.ones(len(indices), dtype=bool), indices, indptr), shape=(n, n))
    both = lower + lower.T
    del lower, indices
    return Contacts(
        both.indptr.astype(np.int64), both.indices.astype(np.int32, copy=False), range(n)
    )


def regular(n: int, rng: Generator, k: float) -> Contacts:
    if n * k <= _SMALL and k <= n / 4:
        return _by_networkx("random_regular_graph", rng, int(k), n)
    return degrees(n, rng, k)


def ba(n: int, rng: Generator, m: float) -> Contacts:
    """Preferential attachment, from a star of m + 1 nodes."""
    if 2 * n * m <= _SMALL:
        return _by_networkx("barabasi_albert_graph", rng, n, int(m))
    from outbreak.graphs.attachment import attach

    ends = attach(n, int(m), rng)
    return from_edges(ends[::2], ends[1::2], range(n))


def ws(n: int, rng: Generator, k: float, p: float) -> Contacts:
    """A ring of k neighbours, each edge of which moves one end with chance p."""
    if n * k <= _SMALL or k > n / 4:
        return _by_networkx("watts_strogatz_graph", rng, n, int(k), p)
    u, v = _ring(n, np.arange(1, int(k) // 2 + 1))
    moving = rng.random(len(u)) < p
    waiting, graph = u[moving], from_edges(u[~moving], v[~moving], range(n)).to_sparse()
    while len(waiting):
        to = rng.integers(n, size=len(waiting))
        _, first = np.unique(np.minimum(waiting, to) * n + np.maximum(waiting, to), True)
        free = first[(waiting[first] != to[first]) & (graph[waiting[first], to[first]] == 0)]
        graph += from_edges(waiting[free], to[free], range(n)).to_sparse()
        waiting = np.delete(waiting, free)
    edges = sparse.triu(graph)
    return from_edges(edges.row, edges.col, range(n))


def lattice(n: int, rng: Generator, k: float) -> Contacts:
    """A square grid of the k nearest neighbours, wound into a helix so that any n has no border."""
    width, reach = round(math.sqrt(n)), math.ceil(math.sqrt(k))
    steps = [(x, y) for y in range(reach + 1) for x in range(-reach, reach + 1) if (y, x) > (0, 0)]
    steps.sort(key=lambda step: step[0] ** 2 + step[1] ** 2)
    offsets = np.array([x + y * width for x, y in steps[: int(k) // 2]])
    return from_edges(*_ring(n, offsets), range(n))


def geometric(n: int, rng: Generator, k: float) -> Contacts:
    """Random points on a unit torus, joined within the radius that gives mean degree k."""
    from scipy.spatial import KDTree

    radius = math.sqrt(k / (math.pi * (n - 1)))
    pairs = KDTree(rng.random((n, 2)), boxsize=1).query_pairs(radius, output_type="ndarray")
    return from_edges(pairs[:, 0], pairs[:, 1], range(n))


def powerlaw(n: int, rng: Generator, k: float, exponent: float) -> Contacts:
    """Pareto degrees of mean k, cut off at sqrt(n k), above which hubs would need double edges."""
    from scipy.optimize import brentq

    top, a = math.sqrt(n * k), exponent - 1

    def mean(least: float) -> float:
        return float(
            least * a / (a - 1) * (1 - (least / top) ** (a - 1)) / (1 - (least / top) ** a)
        )

    least = brentq(lambda x: mean(x) - k, 1e-9, k)
    drawn = least * (1 - rng.random(n) * (1 - (least / top) ** a)) ** (-1 / a)
    return _with_drawn_degrees(np.floor(drawn + rng.random(n)).astype(np.int64), rng)


def negbin(n: int, rng: Generator, k: float, dispersion: float) -> Contacts:
    """Degrees of mean k and variance k + k^2/dispersion."""
    return _with_drawn_degrees(rng.poisson(rng.gamma(dispersion, k / dispersion, n)), rng)


def degrees(n: int, rng: Generator, *listed: float) -> Contacts:
    from outbreak.graphs.rewire import with_degrees

    return with_degrees(np.resize(np.array(listed, dtype=np.int64), n), rng)


def blocks(n: int, rng: Generator, k: float, count: float, inside: float) -> Contacts:
    """Blocks of equal size, which the node attribute `group` numbers from 1."""
    block = np.arange(n) * int(count) // n
    sizes = np.bincount(block)
    outsiders = n - float(sizes @ sizes) / n
    edges = [
        pair[:, block[pair[0]] != block[pair[1]]]
        for pair in _random_pairs(n, k * (1 - inside) / outsiders, rng)
    ]
    for first, size in zip(np.cumsum(sizes) - sizes, sizes.tolist(), strict=True):
        edges += [first + pair for pair in _random_pairs(size, k * inside / (size - 1), rng)]
    u, v = np.hstack([np.empty((2, 0), dtype=np.int32), *edges])
    return replace(from_edges(u, v, range(n)), node_data={"group": block + 1})


def households(n: int, rng: Generator, size: float, k: float) -> Contacts:
    """Cliques, the layer `home`, joined by random contacts, the layer `community`."""
    house = np.arange(n) // int(size)
    within = np.array(np.triu_indices(int(size), 1))
    home = (within[:, None, :] + np.arange(0, n, int(size))[:, None]).reshape(2, -1)
    chance = min(k / max(n - size, 1), 1.0)
    outside = [pair[:, house[pair[0]] != house[pair[1]]] for pair in _random_pairs(n, chance, rng)]
    parts = {"home": home[:, home[1] < n], "community": np.hstack([home[:, :0], *outside])}
    u, v = np.hstack(list(parts.values()))
    graph = from_edges(u, v, range(n))
    layers = {
        name: layer_weights(graph, from_edges(ends[0], ends[1], range(n)))
        for name, ends in parts.items()
    }
    return replace(graph, layers=layers, node_data={"household": house})


def _random_pairs(n: int, p: float, rng: Generator) -> Iterator[NDArray[np.int32]]:
    """Chunks (2, m) of pairs u > v in order, each present with chance p.

    Pairs are numbered u(u - 1)/2 + v, and the gaps between those present are geometric
    (Batagelj and Brandes, Phys. Rev. E 71:036113, 2005).
    """
    pairs, last = n * (n - 1) // 2, -1
    size = int(min(_CHUNK, 1.1 * p * pairs + 32))
    while p > 0 and last < pairs:
        numbers = last + np.cumsum(np.minimum(rng.geometric(p, size), pairs + 1))
        last = int(numbers[-1])
        numbers = numbers[numbers < pairs]
        u = ((1 + np.sqrt(1 + 8.0 * numbers)) / 2).astype(np.int64)
        u -= u * (u - 1) // 2 > numbers
        u += u * (u + 1) // 2 <= numbers
        if len(u):
            yield np.array([u, numbers - u * (u - 1) // 2], dtype=np.int32)


def _ring(n: int, offsets: NDArray[np.int64]) -> tuple[NDArray[np.int64], NDArray[np.int64]]:
    u = np.repeat(np.arange(n), len(offsets))
    return u, (u + np.tile(offsets, n)) % n


def _with_drawn_degrees(drawn: NDArray[np.int64], rng: Generator) -> Contacts:
    from outbreak.graphs.rewire import with_degrees

    drawn = np.minimum(drawn, len(drawn) - 1)
    drawn[drawn.argmax()] -= drawn.sum() % 2
    return with_degrees(drawn, rng, exactly=False)


def _by_networkx(generator: str, rng: Generator, *arguments: float) -> Contacts:
    import networkx as nx

    graph = getattr(nx, generator)(*arguments, seed=int(rng.integers(2**63)))
    u, v = np.array(graph.edges).T
    return from_edges(u, v, range(len(graph)))
