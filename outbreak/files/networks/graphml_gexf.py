"""GraphML and GEXF, in any version and namespace. Entities are refused, never expanded."""

from typing import Any
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import fromstring

from outbreak.errors import InputError
from outbreak.files.networks.attributes import Attributes, Edge, Elements

_TYPES = {"int": int, "integer": int, "long": int, "float": float, "double": float}

Keys = dict[str, tuple[str, str]]
"""The name and the type of each declared attribute, by its id."""


def parse_graphml(text: str) -> Elements:
    """The first graph, with the nodes and edges of any graph nested in it."""
    root, graph, notes = _document(text)
    if graph.find(".//hyperedge") is not None:
        raise InputError("Hyperedges join more than two nodes; export them as plain edges.")
    keys: Keys = {}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    for key in root.iter("key"):
        name = key.get("attr.name") or key.get("name") or key.get("id", "")
        if key.get("yfiles.type") is None:
            keys[key.get("id", "")] = name, key.get("attr.type", "")
            for owner, values in defaults.items():
                if key.get("for", "all") in (owner, "all") and key.findtext("default"):
                    values[name] = _typed(key.findtext("default", ""), key.get("attr.type", ""))

    def attributes(item: Element) -> Attributes:
        cells = [(data.get("key", ""), data.text) for data in item.findall("data")]
        direct = {"weight": item.get("weight")} if "weight" in item.attrib else {}
        return defaults[item.tag] | direct | _values(cells, keys)

    directed = graph.get("edgedefault", "").lower() == "directed"
    nodes = [(_required(node, "id"), attributes(node)) for node in graph.iter("node")]
    edges = [
        Edge(*_ends(edge), edge.get("directed", str(directed)).lower() in _TRUE, attributes(edge))
        for edge in graph.iter("edge")
    ]
    return Elements("GraphML", nodes, edges, directed, notes)


def parse_gexf(text: str) -> Elements:
    """Read a GEXF graph. If it is dynamic, its times are ignored and every edge is kept."""
    _, graph, notes = _document(text)
    keys: dict[str, Keys] = {"node": {}, "edge": {}}
    defaults: dict[str, Attributes] = {"node": {}, "edge": {}}
    for group in graph.findall("attributes"):
        owner = "edge" if group.get("class", "").lower() == "edge" else "node"
        for key in group.findall("attribute"):
            name, kind = key.get("title") or key.get("id", ""), key.get("type", "")
            keys[owner][key.get("id", "")] = name, kind
            if default := key.findtext("default"):
                defaults[owner][name] = _typed(default, kind)

    def attributes(item: Element) -> Attributes:
        values = item.findall("attvalues/attvalue")
        cells = [(value.get("for") or value.get("id", ""), value.get("value")) for value in values]
        if item.tag == "edge" and len(dict(cells)) < len(cells):
            changing.add(True)
        direct = {key: item.get(key) for key in ("weight", "label") if key in item.attrib}
        return defaults[item.tag] | direct | _values(cells, keys[item.tag])

    changing: set[bool] = set()
    default = graph.get("defaultedgetype", "undirected")
    nodes = [(_required(node, "id"), attributes(node)) for node in graph.iter("node")]
    edges = [
        Edge(*_ends(edge), edge.get("type", default).lower() == "directed", attributes(edge))
        for edge in graph.iter("edge")
    ]
    if graph.get("mode") == "dynamic":
        last = ", and of values that change only the last" * bool(changing)
        notes.append(f"the times of this dynamic graph are not used{last}")
    return Elements("GEXF", nodes, edges, default.lower() == "directed", notes)


_TRUE = ("true", "1")


def _document(text: str) -> tuple[Element, Element, list[str]]:
    """The root, without namespaces, and its first graph."""
    start, end = max(text.find("<"), 0), text.rfind(">") + 1
    try:
        root = fromstring(text[start:end])
    except DefusedXmlException:
        raise InputError("It declares XML entities, which are not expanded; remove them.") from None
    except (ParseError, ValueError, LookupError) as error:
        raise InputError(f"Its XML is damaged or cut short ({error}); get it again.") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2].lower()
    graphs = root.findall("graph")
    if not graphs:
        raise InputError("There is no <graph> in it; export it again.")
    return root, graphs[0], [f"only the first of {len(graphs)} graphs was read"] * (len(graphs) > 1)


def _values(cells: list[tuple[str, str | None]], keys: Keys) -> Attributes:
    declared = [(*keys.get(key, (key, "")), text) for key, text in cells if text and text.strip()]
    return {name: _typed(text, kind) for name, kind, text in declared}


def _typed(text: str, kind: str) -> Any:
    if kind == "boolean":
        return text.strip().lower() in _TRUE
    try:
        return _TYPES.get(kind, str)(text.strip())
    except ValueError:
        return text


def _required(element: Element, name: str) -> str:
    if (value := element.get(name)) is None:
        raise InputError(f"A <{element.tag}> has no `{name}`; add it.")
    return value


def _ends(edge: Element) -> tuple[str, str]:
    return _required(edge, "source"), _required(edge, "target")
