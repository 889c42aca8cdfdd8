"""Mesa's network space, with a cell for each person, kept in step with the epidemic."""

from collections.abc import Callable
from random import Random
from typing import Any, NoReturn

import networkx as nx

from abm.agents import compat
from abm.agents.wiring import Wiring
from outbreak import InputError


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
