"""GML. Unlike networkx, this reads repeated edges, non-ASCII text and unlabelled nodes."""

import html
import re
from typing import Any

from outbreak.errors import InputError
from outbreak.files.networks.attributes import Attributes, Edge, Elements

_TOKEN = re.compile(r'#.*|"[^"]*"|[\[\]]|[^\s\[\]"]+|"')
_ENTITY = re.compile(r"&#?\w+;")
_INTEGER = re.compile(r"[+-]?\d{1,30}", re.A)

Pairs = list[tuple[str, Any]]


def parse_gml(text: str) -> Elements:
    """Read the first graph. Nodes are named by their labels if those are unique, or else by id."""
    graphs = _lists(_parse(text), "graph")
    if not graphs:
        raise InputError("There is no `graph [ ... ]` in it; export it again.")
    graph = graphs[0]
    notes = [f"only the first of {len(graphs)} graphs was read"] * (len(graphs) > 1)
    directed = str(_attributes(graph).get("directed", 0)).lower() in ("1", "true")
    nodes, edges = [], []
    for attributes in map(_attributes, _lists(graph, "node")):
        nodes.append((_take(attributes, "id", "A node"), attributes))
    for attributes in map(_attributes, _lists(graph, "edge")):
        ends = [_take(attributes, end, "An edge") for end in ("source", "target")]
        attributes.pop("key", None)
        edges.append(Edge(ends[0], ends[1], directed, attributes))
    names = [str(attributes["label"]) for _, attributes in nodes if "label" in attributes]
    if len(set(names)) < len(nodes):
        return Elements("GML", nodes, edges, directed, notes)
    for _, attributes in nodes:
        del attributes["label"]
    return Elements("GML", nodes, edges, directed, notes, names)


def _parse(text: str) -> Pairs:
    stack: list[Pairs] = [[]]
    key = None
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == "#" or token.startswith("```"):
            continue
        if key is None and token == "]" and len(stack) > 1:
            stack.pop()
        elif key is None and (token[0].isalpha() or token[0] == "_"):
            key = token
        elif key is not None and token not in ("]", '"'):
            value: Pairs | str | float = [] if token == "[" else _value(token)
            stack[-1].append((key, value))
            if isinstance(value, list):
                stack.append(value)
            key = None
        else:
            line = text.count("\n", 0, match.start()) + 1
            raise InputError(f"Line {line} has {token[:40]!r} where GML allows none; correct it.")
    if len(stack) > 1:
        raise InputError("It ends before its last `]`, so it was cut short; get it again.")
    return stack[0]


def _value(token: str) -> str | float:
    if token[0] == '"':
        return _ENTITY.sub(lambda entity: html.unescape(entity[0][:40]), token[1:-1])
    try:
        return int(token) if _INTEGER.fullmatch(token) else float(token)
    except ValueError:
        return token


def _lists(pairs: Pairs, name: str) -> list[Pairs]:
    return [value for key, value in pairs if key.lower() == name and isinstance(value, list)]


def _attributes(pairs: Pairs) -> Attributes:
    reserved = ("id", "label", "source", "target", "directed")
    return {
        key.lower() if key.lower() in reserved else key: value
        for key, value in pairs
        if not isinstance(value, list)
    }


def _take(attributes: Attributes, key: str, owner: str) -> str:
    if key not in attributes:
        raise InputError(f"{owner} has no `{key}`; add it.")
    return str(attributes.pop(key))
