"""The role of each column of an edge list, from `columns=`, the header, or else the values."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outbreak.errors import InputError, unknown
from outbreak.files.networks.labels import as_integers
from outbreak.files.tables import column_names
from outbreak.files.tables.categorical import Text
from outbreak.files.tables.dates import is_date
from outbreak.files.tables.headers import numbered_pairs
from outbreak.files.tables.table import Table

Roles = dict[str, int]
"""The column of each role."""

ROLES = ("i", "j", "t", "weight", "distance", "layer", "group_i", "group_j", "-")
_SHORT = {"w": "weight", "time": "t", "source": "i", "target": "j", "_": "-", "d": "distance"}
_SHORT |= {"ci": "group_i", "cj": "group_j"}
_HEAD = slice(100_000)
_UNIX_TIMES = 3e8
"""Unix times from 1979 on. Numbers so large are taken for times, as no weight comes near."""


def given_roles(table: Table, columns: str | Sequence[str]) -> Roles:
    """The roles that the user gave in `columns=`, one for each column in order."""
    names = columns.replace(",", " ").split() if isinstance(columns, str) else list(columns)
    roles: Roles = {}
    if len(names) > len(table.columns):
        raise InputError(f"columns= has {len(names)} roles for {len(table.columns)} columns.")
    for name, column in zip(names, table.columns, strict=False):
        role = _SHORT.get(str(name).lower(), str(name).lower())
        if role not in ROLES:
            raise unknown("role in columns=", name, ROLES)
        if role in roles and role != "-":
            raise InputError(f'columns= has {role!r} twice; write "-" for a column to skip.')
        roles[role] = column
    roles.pop("-", None)
    if not {"i", "j"} <= set(roles) or ("group_i" in roles) != ("group_j" in roles):
        raise InputError('columns= needs both ends of an edge, as in columns="t i j".')
    return roles


def spelled(table: Table, roles: Roles) -> str:
    """These roles written as a `columns=` option, for messages."""
    by_column = {column: role for role, column in roles.items()}
    return f'columns="{" ".join(by_column.get(k, "-") for k in table.columns)}"'


def named_ends(table: Table, *, strict: bool = False) -> Roles:
    """The two ends of an edge, if the header names them."""
    source, target = (
        _named(table, w, table.columns) for w in (column_names.SOURCE, column_names.TARGET)
    )
    if source is not None and target is not None:
        return {"i": source, "j": target}
    other = (
        column_names.GROUP,
        column_names.CLOCK,
        column_names.DATE,
        column_names.DAY,
        column_names.WEIGHT,
        column_names.NO_COUNT,
    )
    pairs = numbered_pairs(table.names)
    pairs = [p for p in pairs if p[0] in column_names.NODE or not any(p[0] in w for w in other)]
    pairs = [pair for pair in pairs if pair[0] != "c"] or pairs
    if not pairs or len(table.columns) > 20:
        return {}
    pairs = [pair for pair in pairs if column_names.NODE.within(pair[0])][:1] or pairs
    options = [{"i": i, "j": j} for _, i, j in pairs]
    if len(options) > 1 and strict:
        raise _ambiguous(spelled(table, options[0]), spelled(table, options[1]))
    return options[0]


def named_roles(table: Table, weight: int | None) -> Roles:
    """The roles that the header shows. If it names no ends, they are the first unused columns."""
    roles = named_ends(table, strict=True)
    if weight is not None:
        roles["weight"] = weight
    for stem, i, j in numbered_pairs(table.names):
        if (stem in column_names.GROUP or stem == "c") and i not in roles.values():
            roles |= {"group_i": i, "group_j": j}
    searches = [
        ("weight", column_names.WEIGHT),
        ("distance", column_names.DISTANCE),
        ("layer", column_names.LAYER),
    ]
    searches += [
        ("t", column_names.CLOCK),
        ("t", column_names.DATE),
        ("t", column_names.DAY),
        ("weight", column_names.AMOUNT),
    ]
    for exact in (True, False):
        for role, names in searches:
            free = [k for k in table.columns if k not in roles.values()]
            k = _named(table, names, free, exact=exact)
            if k is None or not _suits(table, role, k) or (role == "layer" and not exact):
                continue
            if role not in roles or (
                names is column_names.CLOCK and table.names[roles[role]] in column_names.DAY
            ):
                roles[role] = k
    if "i" in roles:
        return roles
    free = [k for k in table.columns if k not in roles.values()]
    free = free[1:] if len(free) > 2 and _is_index(table, free[0]) else free
    if "t" in roles or "weight" in roles:
        roles |= _first_two(free)
    else:
        roles |= {role: k for role, k in guessed_roles(table, free).items() if role != "weight"}
    _check_people(table, roles)
    return roles


def guessed_roles(table: Table, columns: list[int]) -> Roles:
    """The roles that the values suggest. A doubtful column is left unused, or the file refused."""
    roles = _first_two(columns)
    if len(columns) == 2:
        return roles
    if _is_relation(table, *columns[:3]):
        return guessed_roles(table, [columns[0], *columns[2:]])
    first, second, third, *rest = columns
    if _are_records(table, first, second, third):
        roles = {"t": first, "i": second, "j": third}
        if len(rest) >= 2 and not any(map(table.is_numeric, rest[:2])):
            roles |= {"group_i": rest[0], "group_j": rest[1]}
    elif _is_time(table, third) or _follows_pairs(table, first, second, third):
        roles["t"] = third
    elif len(rest) == 1 and _is_time(table, rest[0]):
        roles |= {"t": rest[0]} | ({"weight": third} if table.is_numeric(third) else {})
    elif table.is_numeric(third) and not any(map(table.is_numeric, rest)):
        roles["weight"] = third
    return roles


def _is_relation(table: Table, first: int, second: int, third: int) -> bool:
    """Whether the second column only joins the ends, as in `a -> b` or `a knows b`."""
    if table.is_numeric(second):
        return False
    between = set(table.text(second).values)
    if between <= {"->", "-->", "--", "-", "<->", "=>"}:
        return True
    if table.is_numeric(first) or table.is_numeric(third):
        return False
    sources, targets = (set(table.text(k).values) for k in (first, third))
    return bool(sources & targets - {""}) and not between & (sources | targets)


def _check_people(table: Table, roles: Roles) -> None:
    """Refuse a list of who belongs to which group, which looks like an edge list.

    Read as edges, it would make person 1 and household 1 the same node.
    """
    kinds = (column_names.GROUP, column_names.GATHERING)
    shared = [roles[end] for end in "ij" if any(k.within(table.names[roles[end]]) for k in kinds)]
    if len(shared) == 1:
        raise InputError(
            f"{table.title(shared[0]).replace('c', 'C', 1)} seems to hold groups, not people. List "
            "the pairs who meet, and give this file as metadata=; or, if its rows are edges, "
            f"give {spelled(table, roles)}."
        )


def _first_two(columns: list[int]) -> Roles:
    if len(columns) < 2:
        raise InputError(
            "Found no two columns for the ends of the edges; separate them by spaces, tabs, commas "
            'or semicolons, or say which they are, as in columns="i j".'
        )
    return {"i": columns[0], "j": columns[1]}


def _named(
    table: Table, names: column_names.Words, among: list[int], exact: bool = True
) -> int | None:
    matches = [k for k in among if (names.__contains__ if exact else names.within)(table.names[k])]
    return min(matches, key=lambda k: len(table.names[k]), default=None)


def _suits(table: Table, role: str, column: int) -> bool:
    return role == "layer" or table.is_numeric(column) or (role == "t" and _is_dated(table, column))


def _is_dated(table: Table, column: int) -> bool:
    return not table.is_numeric(column) and is_date(table.text(column).values[0])


def _is_index(table: Table, column: int) -> bool:
    """Whether a column only counts the rows, as pandas and R write them."""
    name = column_names.fold(table.names[column])
    if name not in ("", "id", "index", "unnamed 0", "x", "no", "row"):
        return False
    values = as_integers(table.labels(column))
    return values is not None and (not name or bool((np.diff(values) == 1).all()))


def _is_time(table: Table, column: int) -> bool:
    """Whether a column holds dates or Unix times."""
    if not table.is_numeric(column):
        return _is_dated(table, column)
    return bool((table.numbers(column, _HEAD) >= _UNIX_TIMES).all())


def _follows_pairs(table: Table, first: int, second: int, third: int) -> bool:
    """Whether the third column behaves as a time: it rises steadily while pairs recur."""
    if not table.is_numeric(third):
        return False
    values = table.numbers(third, _HEAD)
    if values[0] == values[-1] or not (np.diff(values) >= 0).all():
        return False
    ends = [table.labels(k) for k in (first, second)]
    return _repeats(*(end.codes if isinstance(end, Text) else end for end in ends)) > 0.1


def _repeats(one: NDArray[np.int64], other: NDArray[np.int64]) -> float:
    """The share of the first rows that repeat an earlier one."""
    return float(pd.MultiIndex.from_arrays([one[_HEAD], other[_HEAD]]).duplicated().mean())


def _are_records(table: Table, first: int, second: int, third: int) -> bool:
    """Whether three columns are `t i j` rather than `i j` and something else."""
    if _is_dated(table, first):
        return True
    numeric = [table.is_numeric(k) for k in (first, second, third)]
    if not all(numeric):
        if numeric == [False, True, True] and len(table.text(first).values) <= 2 < len(table):
            raise _ambiguous('columns="- i j"', 'columns="i j weight"')
        return numeric == [True, False, False]
    a, b, c = (_names(table, k) for k in (first, second, third))
    if c is None or a is None or b is None:
        return a is None and c is not None
    return _votes_for_records(a, b, c)


def _names(table: Table, column: int) -> NDArray[np.int64] | None:
    """The whole numbers in a column, with -1 in empty cells; `None` if some are fractions."""
    if (table.numbers(column, _HEAD) % 1 > 0).any():
        return None
    cells = table.labels(column)
    if not isinstance(cells, Text):
        return cells
    values = np.nan_to_num(table.numbers(column), nan=-1)
    return None if (values % 1).any() else np.clip(values, -1, 2**62).astype(np.int64)


def _votes_for_records(a: NDArray[np.int64], b: NDArray[np.int64], c: NDArray[np.int64]) -> bool:
    """Weigh `t i j` against `i j w` in three columns of integers.

    The ends of edges share their values and are seldom equal; times never fall; and only in
    records can the first two columns come again.
    """
    in_order = bool((a[1:] >= a[:-1]).all())
    sets = [pd.Index(_distinct(column)) for column in (a, b, c)]
    edges, records = (_overlap(*sets[k : k + 2]) for k in (0, 1))
    if max(edges, records) > max(0.2, 5 * min(edges, records)):
        return records > edges
    loops_as_edges, loops_as_records = (a == b).mean(), (b == c).mean()
    for_records = (
        records > max(0.2, 2 * edges)
        or (in_order and _repeats(a, b) > 0.02)
        or (loops_as_edges > 0 and loops_as_records == 0 and in_order)
    )
    for_edges = (
        edges > max(0.2, 2 * records)
        or not in_order
        or (loops_as_records > 0 and loops_as_edges == 0)
        or len(sets[2]) == 1 < len(c)
    )
    if for_records == for_edges:
        raise _ambiguous('columns="t i j"', 'columns="i j weight"')
    return bool(for_records)


def _distinct(column: NDArray[np.int64]) -> NDArray[np.int64]:
    if column.min() < 0 or column.max() > 4 * len(column):
        return pd.unique(column)
    present = np.zeros(column.max() + 1, dtype=bool)
    present[column] = True
    return np.flatnonzero(present)


def _overlap(one: pd.Index, other: pd.Index) -> float:
    shared = int(one.isin(other).sum())
    return shared / (len(one) + len(other) - shared)


def _ambiguous(one: str, other: str) -> InputError:
    return InputError(
        f"Its columns are ambiguous: the values suit {one} as well as {other}; give one of these."
    )
