"""A contact graph from a file, in whichever format its content shows."""

import hashlib
import re
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any, Literal

import numpy as np

from outbreak import checks
from outbreak.errors import InputError, counted, notify, unknown
from outbreak.files.networks import edge_list, gml, graphml_gexf, matrices, pajek
from outbreak.files.networks.attributes import as_raw_graph
from outbreak.files.networks.labels import doubts
from outbreak.files.networks.metadata import add_metadata
from outbreak.files.networks.raw_graph import Options, RawGraph, build
from outbreak.files.tables import column_names
from outbreak.files.tables.archives import FilePath, naming, stored_bytes
from outbreak.files.tables.opening import check_types, contents
from outbreak.files.tables.table import Table
from outbreak.graphs.contacts import Contacts, Origin
from outbreak.limits import require_memory

FORMATS = ("edges", "matrix", "mtx", "pajek", "gml", "graphml", "gexf", "npz")

_SIGNS = {
    "npz": rb"\APK\x03\x04",
    "mtx": rb"\A\s*%+\s*MatrixMarket",
    "graphml": rb"<(\w+:)?graphml[\s>]",
    "gexf": rb"<(\w+:)?gexf[\s>]",
    "pajek": rb"^[ \t]*\*[ \t]*vertices\b",
    "gml": rb"(^|\")[ \t]*graph\s{0,99}\[",
}
_FOREIGN = {
    "a web page or other XML": rb"\s*<[!?a-z][^>]*>\s*<",
    "JSON": rb"\s*(\{\s*\"|\[\s*[\[{])",
    "a Git LFS pointer to the real file": rb"version https://git-lfs",
    "a UCINET file": rb"\s*dl[\s,]+n\w?\s*=",
    "a Graphviz file": rb"\s*(strict )?(di)?graph\b[^\n{]*\s?\{",
}
_PARSERS = {
    "gml": gml.parse_gml,
    "graphml": graphml_gexf.parse_graphml,
    "gexf": graphml_gexf.parse_gexf,
}


def read_contacts(
    path: FilePath,
    *,
    columns: str | Sequence[str] | None = None,
    weight: str | Literal[False] | None = None,
    directed: bool | None = None,
    within: float | None = None,
    metadata: FilePath | None = None,
    header: bool | None = None,
    format: str | None = None,
    part: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Contacts:
    """Read a graph or contact records. A notice, kept as `summary`, says how the file was taken.

    Labels are integers if every one is written as a plain integer, and otherwise all text.

    Args:
        columns: The role of each column of an edge list in order, such as "t i j distance":
            `i`, `j`, `t`, `weight`, `distance`, `layer`, `group_i`, `group_j`, or `-` to skip.
        weight: The column or edge attribute that holds the weights; `False` for no weights.
        directed: Whether `i` can infect `j` but not the reverse, if not as the file says.
        within: Keep only the rows whose distance is at most this. All nodes stay.
        metadata: A table with a row for each node: its id, its group and anything else.
        header: Whether a table's first row names its columns.
        format: "edges", "matrix", "mtx", "pajek", "gml", "graphml", "gexf" or "npz".
        part: The member of an archive, or the sheet of a workbook.
        encoding: Such as "cp1250"; it holds for the metadata too.
        decimal: The decimal mark, "." or ",".
    """
    given = {name: value for name, value in dict(locals()).items() if value is not None}
    given.pop("path", None)
    check_types(given, directed=bool, header=bool, format=str, part=str, encoding=str)
    check_types(given, columns=(str, list, tuple))
    if not (weight is None or weight is False or isinstance(weight, str)):
        raise InputError(f"weight= must be the name of a column, or False; got {weight!r}.")
    if within is not None:
        given["within"] = within = checks.number(within, "within=")
    digest = hashlib.sha256()
    with naming(path), ThreadPoolExecutor(1) as meanwhile:
        stored = stored_bytes(path)
        meanwhile.submit(digest.update, stored)
        data, notes = contents(stored, part, encoding)
        raw = _read(data, format, Options(columns, weight, within, header, decimal))
        raw.notes[:0] = notes
    del stored, data
    if metadata is not None:
        with naming(metadata):
            digest.update(stored := stored_bytes(metadata))
            data, notes = contents(stored, None, encoding)
            add_metadata(raw, data)
        raw.notes += [f"in the metadata, {note}" for note in notes]
        given["metadata"] = _absolute(metadata)
    _name_groups(raw.node_data)
    raw.notes += doubts(raw.labels)
    with naming(path):
        contacts = _unweighted(raw, directed) if weight is False else build(raw, directed)
    summary = f"{Path(path).name}: {_describe(contacts, raw)}."
    notify(summary)
    origin = Origin(_absolute(path), digest.hexdigest(), given)
    return replace(contacts, origin=origin, summary=summary)


def _absolute(path: FilePath) -> str:
    return str(Path(path).expanduser().resolve())


def _read(data: bytes, format: str | None, options: Options) -> RawGraph:
    if format is not None and format not in FORMATS:
        raise unknown("format", format, FORMATS)
    format = format or _recognise(data[: 2**16])
    if (format == "npz") != data.startswith(b"PK\x03\x04") or (
        format == "npz" and b"\0" not in data
    ):
        raise InputError(f'Its content does not suit format="{format}"; leave that out.')
    if format in (None, "edges", "matrix"):
        table = Table(
            edge_list.without_dictionaries(data), header=options.header, decimal=options.decimal
        )
        table.drop_footer()
        listed = options.columns or options.within is not None or options.weight
        if format == "edges" or (format is None and (listed or not matrices.is_matrix(table))):
            return edge_list.read_edges(table, options)
        _refuse(options, "a matrix", "header", "decimal")
        return matrices.read_matrix(table)
    _refuse(options, f"the format {format}", *["weight"] * (format in _PARSERS))
    if format == "npz":
        return matrices.read_npz(data)
    if format == "mtx":
        return matrices.read_market(data)
    require_memory(30 * len(data), "Parsing it", "Save it as an edge list.")
    if format == "pajek":
        return pajek.read_pajek(data.decode())
    return as_raw_graph(_PARSERS[format](data.decode()), options)


def _recognise(head: bytes) -> str | None:
    """The format, if the content has a signature of one; `None` for a plain table."""
    for format, sign in _SIGNS.items():
        if re.search(sign, head, re.I | re.M):
            return format
    for name, sign in _FOREIGN.items():
        if re.match(sign, head, re.I):
            raise InputError(
                f"This is {name}; give an edge list, GraphML or another listed format."
            )
    return None


def _refuse(options: Options, what: str, *usable: str) -> None:
    for name, value in options._asdict().items():
        if value is not None and name not in usable and (name, value) != ("weight", False):
            raise InputError(f"{name}= has no meaning for {what}; leave it out.")


def _name_groups(node_data: dict[str, Any]) -> None:
    """Offer a class or department attribute as "group" too, so one scenario suits any file."""
    if name := next((name for name in node_data if name in column_names.GROUP), None):
        node_data.setdefault("group", node_data[name])


def _unweighted(raw: RawGraph, directed: bool | None) -> Contacts:
    """An edge for every pair that the file links at all, however often or strongly."""
    if raw.weights is not None:
        raw = replace(raw.keep(raw.weights != 0), weights=None)
    graph = build(raw, directed)
    if graph.weights is None:
        return graph
    layers = {name: part / graph.weights for name, part in graph.layers.items()}
    return replace(graph, weights=None, layers=layers)


def _describe(contacts: Contacts, raw: RawGraph) -> str:
    linked = contacts.degrees > 0
    if contacts.directed:
        linked[contacts.indices] = True
    isolated = contacts.n_nodes - int(np.count_nonzero(linked))
    facts = [
        counted(contacts.n_nodes, "node") + f" ({isolated:,} isolated)" * (isolated > 0),
        counted(contacts.n_edges, "directed edge" if contacts.directed else "undirected edge"),
        "unweighted" if contacts.weights is None else f"weighted by {raw.weighed_by or 'layers'}",
    ]
    if "group" in contacts.node_data:
        facts.append(counted(len(set(contacts.node_data["group"].tolist()) - {None}), "group"))
    return "; ".join([f"{raw.kind}: {', '.join(facts)}", *dict.fromkeys(raw.notes)])
