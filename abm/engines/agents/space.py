"""The contact graph of one run as a Mesa space, whose edges the people can change."""

from collections.abc import Callable
from random import Random
from typing import Any, NoReturn

import networkx as nx

from abm.engines.agents import compat
from abm.engines.agents.graph_tables import GraphTables
from outbreak import InputError


class NodeCell(compat.Cell):
    """A node. `connections` lead to those whom its person can infect, `incoming` the other way."""

    __slots__ = ("incoming",)
    incoming: dict[int, "NodeCell"]

    # Mesa's ways to change an edge go through the people, so that the epidemic sees the change.
    def connect(self, other: "NodeCell", key: object = None) -> None:
        self.agents[0].connect(other.agents[0])

    def disconnect(self, other: "NodeCell") -> None:
        self.agents[0].disconnect(other.agents[0])


class ContactSpace(compat.Network):
    """The contact graph as it is now. Nodes are numbered 0..N-1, as Mesa's renderers need."""

    def __init__(self, tables: GraphTables, random: Random, check_stop: Callable[[], None]) -> None:
        super().__init__(random, NodeCell)
        self._directed = tables.graph.directed
        self._snapshot: nx.Graph[int] | None = None
        cells: list[NodeCell] = []
        self._node_cells = cells
        for node in range(tables.graph.n_nodes):
            cells.append(self._new_cell(node))
            if not node & 1023:
                check_stop()
        for cell, targets in zip(cells, tables.targets, strict=True):
            cell.connections = {node: cells[node] for node in targets}
            cell.incoming = {} if self._directed else cell.connections
            if not cell.coordinate & 1023:
                check_stop()
        for cell in cells if self._directed else ():
            for target in cell.connections.values():
                target.incoming[cell.coordinate] = cell

    @property
    def G(self) -> "nx.Graph[int]":
        """The present connections as a read-only networkx graph, made when it is asked for."""
        if self._snapshot is None:
            lists = {cell.coordinate: list(cell.connections) for cell in self._node_cells}
            kind = nx.DiGraph if self._directed else nx.Graph
            self._snapshot = nx.freeze(nx.from_dict_of_lists(lists, create_using=kind))
        return self._snapshot

    @G.setter
    def G(self, graph: "nx.Graph[int]") -> None:
        # Mesa's own __init__ sets it once, before there are cells.
        if hasattr(self, "_node_cells"):
            raise InputError("The graph cannot be replaced; use people's connect and disconnect.")
        self._snapshot = graph

    def add_connection(self, cell1: NodeCell, cell2: NodeCell) -> None:
        cell1.connect(cell2)
        cell2.connect(cell1)

    def remove_connection(self, cell1: NodeCell, cell2: NodeCell) -> None:
        cell1.disconnect(cell2)
        cell2.disconnect(cell1)

    def add_cell(self, cell: Any) -> NoReturn:
        raise InputError("A contact graph keeps its nodes; use people's connect and disconnect.")

    remove_cell = add_cell

    def _link(self, source: int, target: int, linked: bool) -> None:
        """Add or remove an edge. If undirected, `incoming` is `connections`: both ways change."""
        a, b = self._node_cells[source], self._node_cells[target]
        if linked:
            a.connections[target], b.incoming[source] = b, a
        elif target in a.connections:
            del a.connections[target], b.incoming[source]
        self._snapshot = None
