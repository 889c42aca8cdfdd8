"""Chains of infection along a graph's real edges, which never turn straight back.

Counting such chains treats the graph as a tree. Two chains that meet at one person count twice,
so the count can only overstate the spread, and `Chains.meetings` measures how often they meet.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from outbreak.arrays import Array
from outbreak.errors import ShortLoopsNotice, notify
from outbreak.graphs.contacts import Contacts

EARLY_CASES = 12
"""Loops are looked for among so many first cases of an outbreak."""
OUTBREAKS = 2000
TOO_MANY_REPEATS = 0.01
"""Loops are worth a mention if a larger share of early transmissions reaches a case."""
_MANY_EDGES = 200_000


class Chains:
    """What a graph's shape alone decides. `chains_of` keeps one for each graph.

    Chances of transmission run along `indices`; an array of one stands for the same on every edge.

    Attributes:
        onward: See `edge_kernels`.
        is_large: Whether to trade the last digits for speed.
        lasting: (node): whether it is in a part of the graph that can keep an epidemic going.
    """

    def __init__(self, graph: Contacts) -> None:
        from meanfield import edge_kernels

        self.kernels, self.indptr, self.indices = edge_kernels, graph.indptr, graph.indices
        self.onward = np.empty(len(graph.indices), np.int64)
        edge_kernels.find_onward(graph.indptr, graph.indices, graph.indptr.copy(), self.onward)
        self.is_large = len(graph.indices) > _MANY_EDGES
        self.lasting, self._within = self._lasting_parts(graph)

    def _lasting_parts(self, graph: Contacts) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """The nodes and the edges of strongly connected parts that are neither trees nor tiny.

        Chains run round a separate household for ever, though its outbreak is soon over. So parts
        of under sqrt(N) people, a share that vanishes as N grows, are left out.
        """
        part = connected_components(graph.to_sparse(), connection="strong")[1]
        sizes, inside = np.bincount(part), np.ones(len(graph.indices), dtype=bool)
        links = np.bincount(part, graph.degrees) / 2
        if graph.directed:
            own = np.repeat(part, graph.degrees)
            inside = own == part[graph.indices]
            # Two opposite edges are one link, since no chain turns straight back.
            halves = np.where(self.onward < len(own), 0.5, 1.0)
            links = np.bincount(own, halves * inside, len(sizes)).astype(float)
        lasting = ((links >= sizes) & (sizes**2 >= graph.n_nodes))[part]
        return lasting, inside & np.repeat(lasting, graph.degrees)

    @cached_property
    def has_loops(self) -> bool:
        """Whether the graph is anything but separate trees, with directions left aside."""
        nodes, edges = len(self.lasting), len(self.indices)
        shape = csr_array((np.ones(edges), self.indices, self.indptr), shape=(nodes, nodes))
        links = edges - np.count_nonzero(self.onward < edges) // 2
        # A tree has one link fewer than it has nodes.
        return bool(links >= nodes or links > nodes - connected_components(shape)[0])

    def look_ahead(self, messages: Array, ahead: Array) -> None:
        """Fill `ahead` with `messages[onward]`. Unless told to clip, numpy would make a copy."""
        messages.take(self.onward, out=ahead, mode="clip")

    def growth(self, chances: Array, guess: "Growth | None" = None) -> "Growth":
        """The leading eigenvalue of the non-backtracking matrix of `chances`."""
        if len(chances) == 1:
            return self._plain.times(float(chances[0]))
        return self._iterate(chances * self._within, guess)

    @cached_property
    def _plain(self) -> "Growth":
        return self._iterate(self._within.astype(float), None)

    def _iterate(self, chances: Array, guess: "Growth | None") -> "Growth":
        """Power iteration, averaged over two generations as it alternates on a bipartite graph."""
        size = len(chances) + len(self.lasting)
        # Every part keeps some weight, since another may lead than did for the guess.
        messages = np.full(size, 1 / size) + (1e3 * guess.messages if guess else 0.0)
        rounds, logs = 4 * int(np.clip(2.5e7 / len(chances), 10, 250)), [0.0]
        tolerance = 1e-5 if self.is_large else 1e-8
        ahead, total = np.empty(len(chances)), 1.0
        for k in range(1, rounds + 1):
            self.look_ahead(messages, ahead)
            self.kernels.count_chains(self.indptr, chances, ahead, 1 / total, messages)
            total = float(messages.sum())
            if total <= 0:
                return Growth(0.0, messages, True)
            logs.append(math.log(total))
            recent = np.convolve(logs[-5:], [0.5, 0.5], "valid")
            if k > 6 and np.ptp(recent) < tolerance:
                return Growth(math.exp(recent[-1]), messages / total, True)
        earlier, later = np.reshape(logs[-rounds // 2 :], (2, -1)).mean(axis=1)
        return Growth(math.exp(later), messages / total, bool(abs(later - earlier) < 0.01))

    def centre(self, growth: "Growth") -> Array:
        """(node): its share in the growth, exactly so if the edges are alike and work both ways."""
        weights = growth.messages[len(self.onward) :] ** 2 / np.maximum(np.diff(self.indptr), 1)
        return np.asarray(weights / weights.sum())

    def meetings(self, chances: Array, starts: NDArray[np.int64]) -> tuple[float, float]:
        """The share of early transmissions that reach a case, and the share that would by chance.

        Outbreaks grow from the (outbreak, case) `starts`. Unlike clustering, this sees loops of any
        length, each by the chance that infection runs round it.
        """
        chances = chances.repeat(len(self.indices)) if len(chances) == 1 else chances
        pull = np.bincount(self.indices, chances, len(self.lasting)) / (chances.sum() or 1.0)
        draws = np.random.default_rng(0).random(1_000_000)
        outbreak, queues = np.full(len(pull), -1), np.empty((2, EARLY_CASES), np.int64)
        made, repeats, by_chance = self.kernels.count_repeats(
            self.indptr, self.indices, chances, pull, starts, draws, outbreak, *queues
        )
        return repeats / (made or 1.0), by_chance / (made or 1.0)

    def check_loops(self, chances: Array, starts: NDArray[np.int64], consequence: str) -> None:
        """Give a notice if early chains from the (outbreak, case) `starts` often meet.

        Chains also meet in a random graph, just because it is finite; those meetings vanish as N
        grows, and are allowed for.
        """
        repeats, by_chance = self.meetings(chances, starts)
        if repeats - by_chance > max(TOO_MANY_REPEATS, by_chance / 2):
            notify(
                ShortLoopsNotice(
                    f"This graph has short loops: among an outbreak's first {EARLY_CASES} cases, "
                    f"{repeats:.0%} of transmissions reach someone who is already infected, "
                    f"against {by_chance:.1%} by chance. The formula counts those as new "
                    f"cases, so {consequence}."
                )
            )

    def check_lasting(self, what: str) -> None:
        """Say why the answer is zero on a graph where every chain ends."""
        if not self.lasting.any():
            notify(
                f"{what} is 0 because every chain of infection on this graph comes to an end: it "
                "has no loops, or only in tiny separate parts. An outbreak may still reach many "
                "people before that; simulate to see how many."
            )


@dataclass(frozen=True)
class Growth:
    """The factor by which chains multiply in a generation, and its eigenvector."""

    factor: float
    messages: Array
    settled: bool

    def times(self, chance: float) -> "Growth":
        """The growth if every chance is multiplied by this."""
        return Growth(self.factor * chance, self.messages, self.settled)


_known: "WeakKeyDictionary[Contacts, Chains]" = WeakKeyDictionary()


def chains_of(graph: Contacts) -> Chains:
    """The graph's chains, which are kept for as long as the graph is."""
    if graph not in _known:
        _known[graph] = Chains(graph)
    return _known[graph]
