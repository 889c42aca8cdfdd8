"""Edge lists and contact records: plain, SNAP, KONECT, Gephi, SocioPatterns.

`read_edges` decides what each column is, reads the rows, and tells the user what it guessed and
which option would override the guess.
"""

import re

import numpy as np
from numpy.typing import NDArray

from outbreak.errors import InputError, counted
from outbreak.files.networks import labels as naming
from outbreak.files.networks.column_roles import (
    Roles,
    given_roles,
    guessed_roles,
    named_roles,
    spelled,
)
from outbreak.files.networks.labels import Cells
from outbreak.files.networks.raw_graph import Options, RawGraph, declared_nodes
from outbreak.files.tables import column_names
from outbreak.files.tables.categorical import Text
from outbreak.files.tables.dates import parse_dates
from outbreak.files.tables.table import Table

_KONECT = re.compile(r"%\s*(sym|asym|bip)\b", re.I)


def without_dictionaries(data: bytes) -> bytes:
    """Reduce networkx's `1 2 {'weight': 3}` to `1 2 3`, without evaluating anything."""
    if not re.search(rb"[ \t,]\{('.*)?\}$", data[:4096], re.M):
        return data
    weighted = b"'weight':" in data

    def weight(match: re.Match[bytes]) -> bytes:
        found = re.search(rb"'weight': (?:np\.\w+\()?([^,})]+)", match[2])
        return match[1] + (found[1] if found else b"1") if weighted else b""

    return re.sub(rb"(?m)([ \t,])(\{.*\})$", weight, data)


def read_edges(table: Table, options: Options) -> RawGraph:
    """The rows of a table as edges; a row with one name alone is an isolated node."""
    konect = _KONECT.match(table.layout.comments[0]) if table.layout.comments else None
    roles = _roles(table, options, konect is not None)
    source, target = table.labels(roles["i"]), table.labels(roles["j"])
    rows = _complete_rows(table, roles, source, target)
    ends = [source, target]
    if rows is not None:
        ends = [naming.select(source, rows), naming.select(target, rows)]
        ends += [naming.select(side, ~rows & ~_is_blank(side)) for side in (source, target)]
    if konect and konect[1].lower() == "bip":
        ends = [_sided(cells, ("left", "right")[k % 2]) for k, cells in enumerate(ends)]
    labels, (u, v, *_) = naming.number_nodes(*ends)
    if not labels:
        raise InputError('No row names a node; say which columns do, as in columns="t i j".')
    raw = RawGraph("an edge list", labels, u, v, notes=table.notes)
    kept = slice(None) if rows is None else rows
    _add_values(raw, table, roles, kept)
    _add_direction(raw, table, roles, kept)
    _note_odd_nodes(raw, headless=table.layout.names is None and not konect)
    if konect:
        _apply_konect(raw, table.layout.comments, konect[1].lower())
    raw.kind += f" ({_describe_columns(table, roles, options, konect is not None)})"
    if options.within is None:
        return raw
    near = _amounts(table, roles["distance"], kept, "correct it") <= options.within
    raw.notes.append(f"kept the {counted(int(near.sum()), 'row')} within {options.within:g}")
    return raw.keep(near)


def _roles(table: Table, options: Options, konect: bool) -> Roles:
    weight = table.find(options.weight, "weight") if isinstance(options.weight, str) else None
    if options.columns is not None:
        roles = given_roles(table, options.columns)
        if "weight" in roles and options.weight is not None:
            raise InputError("Both columns= and weight= say what the weight is; give one of them.")
        roles |= {} if weight is None else {"weight": weight}
    elif konect:
        roles = guessed_roles(table, table.columns[:2])
        roles |= dict(zip(("weight", "t"), table.columns[2:], strict=False))
    elif table.layout.names is not None:
        roles = named_roles(table, weight)
    else:
        roles = guessed_roles(table, table.columns)
    if options.weight is False:
        roles.pop("weight", None)
    if len(set(roles.values())) < len(roles):
        raise InputError(f"weight= names {table.title(roles['weight'])}, which has another role.")
    if options.within is not None and "distance" not in roles:
        spare = [k for k in table.columns if k not in roles.values()]
        if len(spare) != 1 or options.columns is not None:
            raise InputError('within= needs a distance; name it, as in columns="t i j distance".')
        roles["distance"] = spare[0]
    return roles


def _is_blank(cells: Cells) -> NDArray[np.bool_]:
    if isinstance(cells, Text) and "" in cells.values:
        return np.asarray(cells.codes == cells.values.index(""))
    return np.zeros(len(cells.codes if isinstance(cells, Text) else cells), dtype=bool)


def _complete_rows(
    table: Table, roles: Roles, source: Cells, target: Cells
) -> NDArray[np.bool_] | None:
    """Which rows have both ends; `None` if all do. Any other row must hold just one node."""
    partial = _is_blank(source) | _is_blank(target)
    if not partial.any():
        return None
    odd = np.zeros(len(partial), dtype=bool)
    for role in ("t", "weight"):
        odd |= partial & ~_is_blank(table.text(roles[role])) if role in roles else False
    whole = [naming.as_integers(naming.select(s, ~partial)) is not None for s in (source, target)]
    for role in "ij":
        text = table.text(roles[role])
        if all(whole) and not partial.all():
            odd |= partial & text.where(lambda cell: bool(cell) and not naming.integers([cell]))
        else:
            odd |= partial & text.where(lambda cell: bool(re.search(r"[\t,;|]|: ", cell)))
    if odd.any():
        raise InputError(
            f"{table.place(int(odd.argmax()))} lacks one end of its edge; complete or remove it."
        )
    table.notes.append(f"{counted(int(partial.sum()), 'row')} with a node alone")
    return ~partial


def _amounts(
    table: Table, column: int, rows: slice | NDArray[np.bool_], mend: str, least: float = 0
) -> NDArray[np.float64]:
    values = table.numbers(column)[rows]
    if not (valid := values >= least).all():
        k = int(valid.argmin())
        what = "no value" if np.isnan(values[k]) else f"the negative value {values[k]:g}"
        place = table.place(int(np.arange(len(table))[rows][k]))
        raise InputError(f"{place} has {what} in {table.title(column)}; {mend}.")
    return values


def _add_values(raw: RawGraph, table: Table, roles: Roles, rows: slice | NDArray[np.bool_]) -> None:
    if "t" in roles:
        raw.times = _times(table, roles["t"], rows)
        raw.kind = counted(len(raw.times), "contact record")
        raw.weighed_by = "the number of records"
        name = table.names[roles["t"]]
        if name and "weight" not in roles and (np.diff(raw.times) < 0).sum() > len(table) / 4:
            raw.notes.append(f'the times are in no order (if lengths, give weight="{name}")')
    if "weight" in roles:
        raw.weights = _amounts(table, roles["weight"], rows, "correct it, or give weight=False")
        raw.weighed_by = table.title(roles["weight"])
    if "layer" in roles:
        codes, names = table.text(roles["layer"])
        raw.layers = Text(codes[rows], names)
    if "group_i" in roles:
        groups = np.full(len(raw.labels), None, dtype=object)
        sides = [(raw.source, roles["group_i"]), (raw.target, roles["group_j"])]
        cells = [
            np.array(table.text(k).values, object)[table.text(k).codes[rows]] for _, k in sides
        ]
        for (nodes, _), values in zip(sides, cells, strict=True):
            groups[nodes] = values
        if all((groups[nodes] == v).all() for (nodes, _), v in zip(sides, cells, strict=True)):
            groups[groups == ""] = None
            raw.node_data["group"] = groups
        else:
            raw.notes.append("the columns of groups are not used, as some nodes have several")


def _times(table: Table, column: int, rows: slice | NDArray[np.bool_]) -> NDArray[np.float64]:
    if table.is_numeric(column):
        return _amounts(table, column, rows, "correct it", least=-np.inf)
    text = table.text(column)
    used = np.unique(text.codes[rows])
    cells = [text.values[k] for k in used]
    try:
        moments, _ = parse_dates(cells, None, lambda k: table.place(text.first_row(used[k])))
    except InputError as error:
        raise InputError(
            re.sub("give dayfirst.*", "write it like 2020-01-23.", str(error))
        ) from None
    first = min(moments)
    table.notes.append(f"times are seconds since {first}")
    seconds = np.array([(moment - first).total_seconds() for moment in moments])
    return seconds[np.searchsorted(used, text.codes[rows])]


def _add_direction(
    raw: RawGraph, table: Table, roles: Roles, rows: slice | NDArray[np.bool_]
) -> None:
    """Set the direction from Gephi's column `Type`, from arrows, or from SNAP's comment.

    SNAP also writes "Directed" above files that list every edge both ways, so that comment counts
    only if the edges are not symmetric.
    """
    for k in table.columns:
        if table.names[k] in column_names.DIRECTION and k not in roles.values():
            text = table.text(k)
            if {cell.lower() for cell in text.values} <= {"directed", "undirected", "mutual", ""}:
                one_way = text.where(lambda cell: cell.lower() == "directed")[rows]
                raw.direction = "directed" if one_way.any() else "undirected"
                raw.mutual = ~one_way
                return
            raw.notes.append(f"{table.title(k)} not used")
    between = roles["i"] + 1
    if roles["j"] == between + 1 and not table.is_numeric(between):
        arrows = table.text(between).where(lambda cell: cell in ("->", "-->", "=>"))[rows]
        if arrows.any():
            raw.direction, raw.mutual = "directed", ~arrows
    if any(re.match(r"\W*directed\b", line, re.I) for line in table.layout.comments):
        raw.direction = "unless symmetric"


def _sided(cells: Cells, side: str) -> Text:
    """Names that keep apart the two sides of a two-mode graph, which each count from 1."""
    codes, values = (
        cells if isinstance(cells, Text) else np.unique(cells, return_inverse=True)[::-1]
    )
    return Text(codes, [f"{side} {value}" for value in values])


def _apply_konect(raw: RawGraph, comments: list[str], kind: str) -> None:
    raw.kind = f"KONECT, {raw.kind}"
    raw.direction = "directed" if kind == "asym" else "undirected"
    sizes = re.fullmatch(
        r"%\s*(\d{1,30})\s+(\d{1,30})(\s+\d+)?\s*", comments[min(1, len(comments) - 1)]
    )
    if sizes is None:
        return
    if int(sizes[1]) != len(raw.source):
        raw.notes.append(f"it has {len(raw.source):,} rows but declares {int(sizes[1]):,}")
    if kind != "bip" and all(isinstance(label, int) for label in raw.labels[:1]):
        everyone, present = declared_nodes(int(sizes[2])), np.array(raw.labels)
        if present[0] >= 1 and present[-1] <= len(everyone):
            raw.labels = everyone
            raw.source, raw.target = (
                present[raw.source] - 1,
                present[raw.target] - 1,
            )


def _describe_columns(table: Table, roles: Roles, options: Options, konect: bool) -> str:
    """Say how the columns were taken, and note the option that settles what was guessed."""
    if options.columns is None:
        _note_spare_columns(table, roles, options.weight is None)
    if "distance" in roles and options.within is None:
        table.notes.append("the distance is no weight (within= keeps only the near rows)")
    if table.layout.names is not None:
        ordered = sorted(roles.items(), key=lambda item: item[1])
        names = [(role, table.names[k] or f"column {k + 1}") for role, k in ordered]
        return ", ".join(name if name == role else f"{name} as {role}" for role, name in names)
    if options.columns is None and not konect:
        _note_guesses(table, roles, options.header)
    return spelled(table, roles)


def _note_spare_columns(table: Table, roles: Roles, may_weigh: bool) -> None:
    names = table.names
    spare = [k for k in table.columns if k not in roles.values()]
    if table.layout.names is not None:
        spare = [k for k in spare if names[k] and names[k] not in column_names.DIRECTION]
    if not spare:
        return
    note = ", ".join(map(table.title, spare[:5])) + ", ..." * (len(spare) > 5) + " not used"
    k = next((k for k in spare if table.is_numeric(k) and names[k] not in column_names.DAY), None)
    if k is not None and may_weigh and "weight" not in roles:
        weight, distance = (spelled(table, roles | {role: k}) for role in ("weight", "distance"))
        unnamed = f"if it is a weight give {weight}, if a distance {distance} and within="
        note += f' (weight="{names[k]}" would use it)' if names[k] else f" ({unnamed})"
    table.notes.append(note)


def _note_guesses(table: Table, roles: Roles, header: bool | None) -> None:
    """Note what had to be guessed for lack of a header, and the option that settles it."""
    if "weight" in roles:
        others = {role: k for role, k in roles.items() if role not in ("weight", "t")}
        time, distance = (spelled(table, others | {r: roles["weight"]}) for r in ("t", "distance"))
        title = table.title(roles["weight"])
        table.notes.append(f"if {title} is a time give {time}, if a distance {distance}")
    if header is None and not any(map(table.is_numeric, table.columns)):
        table.notes.append("the first row is an edge (if it names columns, give header=True)")


def _note_odd_nodes(raw: RawGraph, *, headless: bool) -> None:
    """Note integer labels that may not be nodes: negative ids, or a first row of totals.

    It relies on the labels being sorted.
    """
    labels, rows = raw.labels, len(raw.source)
    lowest, highest = labels[0], labels[-1]
    if not (isinstance(lowest, int) and isinstance(highest, int)) or rows < 3:
        return
    if lowest < 0 < highest:
        raw.notes.append(
            f"ids below zero, like {lowest}, are nodes (if they mean nobody, remove their rows)"
        )
    nodes, edges = labels[raw.source[0]], labels[raw.target[0]]
    if headless and edges == rows - 1 and nodes in labels[-2:]:
        raw.notes.append(
            "the first row is an edge (if it counts the nodes and edges, give header=True)"
        )
