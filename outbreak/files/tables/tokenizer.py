"""The cells of a table's body, through pandas' tokenizer."""

import io
import warnings
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from outbreak.files.tables.dialect import SPACES
from outbreak.limits import usable_cores

_BLOCK_BYTES = 2**23
_INT32 = np.iinfo(np.int32)


def parse_cells(
    data: bytes, start: int, separator: str, width: int, plain: list[int]
) -> pd.DataFrame | None:
    """Numbers in the `plain` columns and text in the others; `None` if the rows do not fit that."""
    mark = r"\s+" if separator == SPACES else separator
    if len(plain) == width:
        # Splitting at single spaces is a third faster than at `\s+`, but fails on padded rows.
        if separator == SPACES and data.find(b"\t", start) < 0:
            frame = _numbers(data, start, " ", width)
            if frame is not None:
                return frame
        return _numbers(data, start, mark, width)
    with _attempt():
        texts = dict.fromkeys({*range(width)} - {*plain}, object)
        frame = _read(data, start, mark, width, dtype=texts, skipinitialspace=True)
        return frame if all(frame[k].dtype.kind in "if" for k in plain) else None
    return None


def _numbers(data: bytes, start: int, mark: str, width: int) -> pd.DataFrame | None:
    """Parse an all-numeric body in blocks, on all cores.

    Each block is cast to its narrowest type at once, which halves the memory that is touched.
    """
    cuts = [start]
    while cuts[-1] < len(data):
        cuts.append(data.find(b"\n", cuts[-1] + _BLOCK_BYTES) + 1 or len(data))

    def parse(first: int, end: int) -> list[NDArray[Any]]:
        block = _read(data[first:end], 0, mark, width)
        if len(block) and any(dtype.kind not in "if" for dtype in block.dtypes):
            raise ValueError("Not all are numbers.")
        return [_narrow(column.to_numpy()) for _, column in block.items() if len(column)]

    with _attempt(), ThreadPoolExecutor(usable_cores()) as pool:
        if blocks := [block for block in pool.map(parse, cuts, cuts[1:]) if block]:
            columns = pool.map(np.concatenate, zip(*blocks, strict=True))
            return pd.DataFrame(dict(enumerate(columns)), copy=False)
    return None


def _narrow(values: NDArray[Any]) -> NDArray[Any]:
    fits = values.dtype.kind == "i" and _INT32.min <= values.min() and values.max() <= _INT32.max
    return values.astype(np.int32) if fits else values


def _read(data: bytes, start: int, mark: str, width: int, **options: Any) -> Any:
    stream = io.BytesIO(data)
    stream.seek(start)
    shape = {"header": None, "names": range(width), "index_col": False}
    return pd.read_csv(stream, sep=mark, na_filter=False, **shape, **options)


@contextmanager
def _attempt() -> Iterator[None]:
    """Abandon the `with` block if pandas fails, or warns that it would drop a row's extra cells."""
    with warnings.catch_warnings(action="error", category=pd.errors.ParserWarning):
        warnings.simplefilter("ignore", pd.errors.DtypeWarning)
        with suppress(ValueError, OverflowError, pd.errors.ParserWarning):
            yield
