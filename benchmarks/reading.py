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
    ends = np.random.default_rng(1).integers(_NODES, size=(_EDGES, 2))
    pairs = np.sort(ends[ends[:, 0] != ends[:, 1]]) @ [_NODES, 1]
    distinct = 1 + np.count_nonzero(np.diff(np.sort(pairs)))
    with TemporaryDirectory() as folder:
        path = Path(folder, "edges.txt")
        pd.DataFrame(ends).to_csv(path, sep=" ", header=False, index=False)
        rivals = [
            lambda seed: Work([read_contacts(path).n_edges]),
            lambda seed: Work([len(pd.read_csv(path, sep=" ", header=None))]),
        ]
        we, they = race(rivals, rounds=3)
    agrees = set(we.sizes) == {distinct} and set(they.sizes) == {_EDGES}
    yield at_most("Reading 10⁷ edges; pandas `read_csv`", we.per_call, they.per_call, 3, agrees)
