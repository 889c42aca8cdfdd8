"""Reading a large edge list."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd

from benchmarks.measure import Row, Work, at_most, race
from outbreak import read_contacts

_NODES, _EDGES = 10**6, 10**7


def edges() -> Iterator[Row]:
    """Ten million edges in no order, beside pandas."""
    rng = np.random.default_rng(1)
    ends = rng.integers(_NODES, size=(_EDGES, 2))
    pairs = np.sort(ends[ends[:, 0] != ends[:, 1]]) @ [_NODES, 1]
    distinct = 1 + np.count_nonzero(np.diff(np.sort(pairs)))
    plain = pd.DataFrame(ends)
    yield _reading("10⁷ edges", plain, distinct)
    weighted = plain.assign(weight=rng.integers(1, 9, size=_EDGES) / 2)
    yield _reading("10⁷ weighted edges", weighted, distinct)


def _reading(what: str, table: pd.DataFrame, distinct: int) -> Row:
    with TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        table.to_csv(path, sep=" ", header=False, index=False)
        rivals = [
            lambda seed: Work([read_contacts(path).n_edges]),
            lambda seed: Work([len(pd.read_csv(path, sep=" ", header=None))]),
        ]
        we, they = race(rivals, rounds=5)
    agrees = set(we.sizes) == {distinct} and set(they.sizes) == {_EDGES}
    return at_most(f"Reading {what}; pandas `read_csv`", we.per_call, they.per_call, 3, agrees)
