"""A second file with a row for each node, such as SocioPatterns' lists of classes."""

from collections.abc import Hashable, Sequence

import numpy as np

from outbreak.errors import InputError, counted
from outbreak.files.networks.labels import integers, listed_labels
from outbreak.files.networks.raw_graph import RawGraph
from outbreak.files.tables import column_names
from outbreak.files.tables.table import Table


def add_metadata(raw: RawGraph, data: bytes) -> None:
    """Give the nodes their attributes. Ids without contacts join them, after the others."""
    table = Table(data)
    known = [str(label) for label in raw.labels]
    first = table.layout.sample[0][0]
    if table.layout.names is None and first in column_names.NODE and first not in known:
        table = Table(data, header=True)
    named = [k for k in table.columns if table.names[k] in column_names.NODE]
    key = min(
        named, key=lambda k: column_names.fold(table.names[k]) != "id", default=table.columns[0]
    )
    ids = _ids(table, key, raw.labels)
    position = {name: k for k, name in enumerate(known)}
    if not any(name in position for name in ids):
        raise InputError(
            f"Its ids, such as {ids[0]!r}, match no node, such as {known[0]!r}; check the file."
        )
    added = [name for name in ids if name not in position]
    position |= {name: k for k, name in enumerate(added, len(known))}
    if added:
        raw.labels = listed_labels(known + added)
        raw.notes.append(f"added {counted(len(added), 'id')} of the metadata without contacts")
    if absent := len(position) - len(ids):
        raw.notes.append(f"{counted(absent, 'node')} not in the metadata")
    for name, values in raw.node_data.items():
        raw.node_data[name] = np.r_[values, np.full(len(added), None)]

    others = [k for k in table.columns if k != key]
    nodes = [position[name] for name in ids]
    for k in others:
        codes, cells = table.text(k)
        values = raw.node_data.setdefault(_name(table, k, others), np.full(len(position), None))
        values[nodes] = np.array([cell or None for cell in cells], dtype=object)[codes]
    if len(others) == 1 and table.names[others[0]] not in column_names.NODE:
        raw.node_data.setdefault("group", values)
    raw.notes += [f"in the metadata, {note}" for note in table.notes]


def _ids(table: Table, column: int, labels: Sequence[Hashable]) -> list[str]:
    codes, names = table.text(column)
    if isinstance(labels[0], int) and (values := integers(names)):
        names = list(map(str, values))
    ids = [names[k] for k in codes]
    seen = {""}
    for row, name in enumerate(ids):
        if name in seen:
            fault = f"repeats the id {name!r}" if name else "has no id"
            raise InputError(f"{table.place(row)} {fault}; give each node one row.")
        seen.add(name)
    return ids


def _name(table: Table, column: int, others: list[int]) -> str:
    if name := table.names[column]:
        return name
    if column == others[0] and table.layout.names is None:
        return "group"
    sexes = {cell.lower() for cell in table.text(column).values} <= {"f", "m", "unknown", ""}
    return "gender" if sexes else f"column {column + 1}"
