"""A scenario's graph as the plain Python tables that all its runs share."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from random import Random
from typing import Any, NoReturn

import networkx as nx
import numpy as np
from numpy.typing import NDArray

from abm.engines.agents import compat
from abm.engines.agents.waiting_times import Calendar
from outbreak import Contacts, InputError
from outbreak.plan.contact_matrix import Mixing


class Wiring:
    """Edges are numbered as in the graph's `indices`. Tables are made when first needed."""

    def __init__(self, graph: Contacts, mixing: Mixing) -> None:
        self.graph = graph
        self.is_plain = graph.weights is None and graph.timing is None and not mixing.days
        """Whether every edge always has weight 1."""
        self._mixing = mixing
        self._open: dict[float, NDArray[np.float64] | None] = {}
        self._calendars: dict[int, Calendar] = {}

    @cached_property
    def targets(self) -> list[list[int]]:
        """Whom each node can infect."""
        # One Python integer a node, rather than one an edge.
        nodes = np.arange(self.graph.n_nodes).astype(object)[self.graph.indices].tolist()
        return [nodes[a:b] for a, b in pairwise(self.graph.indptr.tolist())]

    @cached_property
    def edges(self) -> list[dict[int, int]]:
        """`edges[u][v]` is the number of the edge from u to v."""
        rows = zip(self.targets, self.graph.indptr.tolist(), strict=False)
        return [{v: e for e, v in enumerate(targets, first)} for targets, first in rows]

    @cached_property
    def weights(self) -> list[float]:
        """The weight of each edge while it exists."""
        graph = self.graph
        if graph.weights is None or graph.timing is not None:
            return [1.0] * len(graph.indices)
        return list(graph.weights.tolist())

    def open_share(self, day: float) -> NDArray[np.float64] | None:
        """The share of each edge that closings leave open; `None` if all is."""
        if day not in self._open:
            self._open[day] = self._mixing.open_share(day)
        return self._open[day]

    def calendar(self, edge: int) -> Calendar | None:
        """When an edge exists; `None` if always."""
        timing = self.graph.timing
        if timing is not None and edge not in self._calendars:
            own = slice(timing.indptr[edge], timing.indptr[edge + 1])
            starts, ends = timing.start[own].tolist(), timing.end[own].tolist()
            self._calendars[edge] = Calendar(starts, ends, timing.period)
        return self._calendars.get(edge)


class Place(compat.Cell):
    """A node. `connections` lead to those whom its person can infect, `incoming` the other way."""

    __slots__ = ("incoming",)
    incoming: dict[int, "Place"]

    def connect(self, other: "Place", key: object = None) -> None:
        self.agents[0].connect(other.agents[0])

    def disconnect(self, other: "Place") -> None:
        self.agents[0].disconnect(other.agents[0])


class ContactSpace(compat.Network):
    """The contact graph as it is now. Nodes are numbered 0..N-1, as Mesa's renderers need."""

    def __init__(self, wiring: Wiring, random: Random, pulse: Callable[[], None]) -> None:
        super().__init__(random, Place)
        self._directed = wiring.graph.directed
        self._snapshot: nx.Graph[int] | None = None
        places: list[Place] = []
        self._places = places
        for node in range(wiring.graph.n_nodes):
            places.append(self._new_cell(node))
            if not node & 1023:
                pulse()
        for place, targets in zip(places, wiring.targets, strict=True):
            place.connections = {node: places[node] for node in targets}
            place.incoming = {} if self._directed else place.connections
            if not place.coordinate & 1023:
                pulse()
        for place in places if self._directed else ():
            for target in place.connections.values():
                target.incoming[place.coordinate] = place

    @property
    def G(self) -> "nx.Graph[int]":
        """The present connections as a read-only networkx graph, made when it is asked for."""
        if self._snapshot is None:
            lists = {place.coordinate: list(place.connections) for place in self._places}
            kind = nx.DiGraph if self._directed else nx.Graph
            self._snapshot = nx.freeze(nx.from_dict_of_lists(lists, create_using=kind))
        return self._snapshot

    @G.setter
    def G(self, graph: "nx.Graph[int]") -> None:
        if hasattr(self, "_places"):
            raise InputError("The graph cannot be replaced; use people's connect and disconnect.")
        self._snapshot = graph

    def add_connection(self, cell1: Place, cell2: Place) -> None:
        cell1.connect(cell2)
        cell2.connect(cell1)

    def remove_connection(self, cell1: Place, cell2: Place) -> None:
        cell1.disconnect(cell2)
        cell2.disconnect(cell1)

    def add_cell(self, cell: Any) -> NoReturn:
        raise InputError("A contact graph keeps its nodes; use people's connect and disconnect.")

    remove_cell = add_cell

    def _link(self, source: int, target: int, linked: bool) -> None:
        a, b = self._places[source], self._places[target]
        if linked:
            a.connections[target], b.incoming[source] = b, a
        elif target in a.connections:
            del a.connections[target], b.incoming[source]
        self._snapshot = None
