"""Graphs as plain values to compare, and writers of each format that are not ours."""

import csv
import io

import networkx as nx
import pandas as pd
import scipy.io
from scipy import sparse


def edges_of(graph):
    """{ends: weight}, with the ends in order only if the graph is directed."""
    graph = graph.to_networkx() if hasattr(graph, "to_networkx") else graph
    ends = tuple if graph.is_directed() else frozenset
    return {ends((u, v)): w for u, v, w in graph.edges(data="weight", default=1)}


def pairs(*rows):
    return {frozenset(row[:2]): row[2] if len(row) > 2 else 1 for row in rows}


def _saved(write, *arguments, **options):
    stream = io.BytesIO()
    write(*(stream if argument is ... else argument for argument in arguments), **options)
    return stream.getvalue()


def _gephi(graph):
    stream = io.StringIO()
    kind = "Directed" if graph.is_directed() else "Undirected"
    rows = [(u, v, kind, w) for u, v, w in graph.edges(data="weight", default=1)]
    rows += [(node, "", "", "") for node in nx.isolates(graph)]
    csv.writer(stream, quoting=csv.QUOTE_ALL).writerows(
        [("Source", "Target", "Type", "Weight"), *rows]
    )
    return stream.getvalue().encode()


def _konect(graph):
    head = f"% {'asym' if graph.is_directed() else 'sym'} posweighted\n"
    head += f"% {graph.number_of_edges()} {len(graph)} {len(graph)}\n"
    return head.encode() + _saved(nx.write_edgelist, graph, ..., data=["weight"])


def _matrix(graph):
    return nx.to_scipy_sparse_array(graph, dtype=float)


NAMED = {
    "gml": lambda graph: _saved(nx.write_gml, graph, ..., stringizer=str),
    "graphml": lambda graph: _saved(nx.write_graphml, graph, ...),
    "gexf": lambda graph: _saved(nx.write_gexf, graph, ...),
    "pajek": lambda graph: _saved(nx.write_pajek, graph, ...),
    "gephi": _gephi,
    "named matrix": lambda graph: nx.to_pandas_adjacency(graph).to_csv().encode(),
    "workbook": lambda graph: _saved(nx.to_pandas_adjacency(graph).to_excel, ...),
}
"""Formats that keep the nodes' names."""

NUMBERED = {
    "mtx": (1, lambda graph: _saved(scipy.io.mmwrite, ..., _matrix(graph))),
    "dense mtx": (1, lambda graph: _saved(scipy.io.mmwrite, ..., _matrix(graph).toarray())),
    "npz": (0, lambda graph: _saved(sparse.save_npz, ..., _matrix(graph))),
    "konect": (1, _konect),
    "bare matrix": (
        0,
        lambda graph: (
            pd.DataFrame(_matrix(graph).toarray())
            .to_csv(sep=" ", header=False, index=False)
            .encode()
        ),
    ),
}
"""Formats that number the nodes, and the number of the first."""
