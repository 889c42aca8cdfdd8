"""Pajek's .net files."""

import re
from collections.abc import Hashable, Sequence

import numpy as np
from numpy.typing import NDArray

from outbreak.errors import InputError
from outbreak.files.networks.labels import listed_labels
from outbreak.files.networks.matrices import node_numbers
from outbreak.files.networks.raw_graph import RawGraph, declared_nodes
from outbreak.files.tables.categorical import Text
from outbreak.files.tables.numbers import is_number, parse_number

_SECTION = re.compile(r"^[ \t]*\*[ \t]*([a-z]+)(.*)$", re.M | re.I)
_VERTEX = re.compile(r'\s*(\d{1,18})(?:\s+(?:"([^"]*)"|(\S+)))?')
_LINES = ("edges", "arcs", "edgeslist", "arcslist", "matrix")

Row = tuple[int, str]
"""A line's number and its text."""


def read_pajek(text: str) -> RawGraph:
    """Read the first network of a file. Its relations, if it has several, become layers."""
    labels: Sequence[Hashable] = ()
    parts = []
    notes: list[str] = []
    first_mode = 0
    for name, heading, rows in _sections(text):
        if name == "vertices" and not labels:
            labels = _vertices(heading, rows, notes)
            modes = re.match(r"\s*\d+\s+(\d{1,18})", heading)
            first_mode = int(modes[1]) if modes else 0
        elif name in _LINES and labels:
            relation = re.match(r'\s*:\s*(\d+)\s*(?:"(.*)")?', heading)
            layer = (relation[2] or relation[1]) if relation else ""
            parts.append((name, layer, _cells(name, rows, len(labels), first_mode)))
        elif labels:
            notes.append(f"*{name} and what follows it is not used")
            break
    if not parts:
        raise InputError("It needs a line `*Vertices n` and then `*Edges` or `*Arcs`; add them.")
    cells = np.concatenate([part for _, _, part in parts])
    sizes = [len(part) for _, _, part in parts]
    u, v = (node_numbers(cells[:, k], len(labels)) for k in (0, 1))
    raw = RawGraph("Pajek", labels, u, v, "undirected", notes=notes)
    if not np.isnan(cells[:, 2]).all():
        raw.weights = np.where(np.isnan(cells[:, 2]), 1, cells[:, 2])
        raw.weighed_by = "the lines' values"
    mutual = {"edges", "edgeslist", "matrix"} if first_mode else {"edges", "edgeslist"}
    raw.mutual = np.repeat([name in mutual for name, _, _ in parts], sizes)
    kinds = {name for name, _, part in parts if len(part)} or {name for name, _, _ in parts}
    if not kinds <= mutual:
        raw.direction = "unless symmetric" if kinds == {"matrix"} else "directed"
    names = list(dict.fromkeys(layer for _, layer, part in parts if len(part)))
    if len(names) > 1:
        codes = [names.index(layer) if len(part) else 0 for _, layer, part in parts]
        raw.layers = Text(np.repeat(codes, sizes), names)
    return raw


def _sections(text: str) -> list[tuple[str, str, list[Row]]]:
    sections: list[tuple[str, str, list[Row]]] = []
    for number, line in enumerate(text.split("\n"), 1):
        if heading := _SECTION.match(line):
            sections.append((heading[1].lower(), heading[2], []))
        elif sections and line.strip() and not line.lstrip().startswith(("%", "#", "```")):
            sections[-1][2].append((number, line))
    return sections


def _vertices(heading: str, rows: list[Row], notes: list[str]) -> Sequence[Hashable]:
    count = re.match(r"\s*(\d{1,30})", heading)
    numbers = declared_nodes(int(count[1]) if count else 0)
    names = {}
    for line, text in rows:
        vertex = _VERTEX.match(text)
        if vertex is None or int(vertex[1]) not in numbers:
            raise InputError(f"Line {line} must begin with a vertex from 1 to {len(numbers)}.")
        if name := vertex[2] or vertex[3]:
            names[int(vertex[1])] = name
    if len(set(names.values())) == len(numbers):
        return listed_labels([names[k] for k in numbers])
    if names:
        notes.append("the labels are the vertices' numbers, as their names repeat or are missing")
    return numbers


def _cells(section: str, rows: list[Row], n: int, first_mode: int) -> NDArray[np.float64]:
    """Source, target and value; the value is NaN where there is none.

    In a two-mode matrix the rows are the `first_mode` vertices and the columns the others.
    """
    if section == "matrix":
        values = [_number(cell, line) for line, text in rows for cell in text.split()]
        height, width = first_mode or n, n - first_mode
        if len(values) != height * width or width < 1:
            raise InputError(
                f"*Matrix has {len(values):,} numbers, not {height} by {width}; correct it."
            )
        matrix = np.reshape(values, (height, width))
        return np.c_[np.argwhere(matrix) + np.array([1, first_mode + 1]), matrix[matrix != 0]]
    cells = []
    for line, text in rows:
        first, *others = text.split()
        if section.endswith("list"):
            cells += [(_number(first, line), _number(other, line), np.nan) for other in others]
        elif others:
            # Drawing instructions, such as `c Blue`, may stand in place of a value.
            has_value = len(others) > 1 and (is_number(others[1]) or others[1][0].isdigit())
            value = _number(others[1], line) if has_value else np.nan
            cells.append((_number(first, line), _number(others[0], line), value))
        else:
            raise InputError(f"Line {line} lacks one end of its edge; complete or remove it.")
    return np.array(cells, dtype=float).reshape(-1, 3)


def _number(cell: str, line: int) -> float:
    value = parse_number(cell.replace(",", "."), ".")
    if value is None:
        raise InputError(f"Line {line} has {cell[:40]!r} in place of a number; correct it.")
    return value
