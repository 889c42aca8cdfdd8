"""A column of text in which each distinct cell is stored, and looked at, once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray


class Text(NamedTuple):
    """A column whose row k holds `values[codes[k]]`."""

    codes: NDArray[np.intp]
    values: list[str]

    def where(self, test: Callable[[str], bool]) -> NDArray[np.bool_]:
        """The rows whose cell passes the test."""
        return np.array([test(value) for value in self.values], dtype=bool)[self.codes]

    def first_row(self, value: int) -> int:
        """The first row that holds the value at this position."""
        return int(np.argmax(self.codes == value))


def as_text(cells: NDArray[Any]) -> Text:
    """Cells without their outer spaces, in the order of their first appearance."""
    codes, distinct = pd.factorize(cells)
    raw = distinct.tolist()
    values = [str(value).strip() for value in raw]
    if values != raw and len(set(values)) < len(values):
        merged, distinct = pd.factorize(np.array(values, dtype=object))
        codes, values = merged[codes], distinct.tolist()
    return Text(codes, values)
