"""The arrays that Python hands to compiled code: their types, and how they are allocated.

Tables are arrays of records, because numba passes each array as seven words: with an array for
each column, calls would cost more than events do. Indices are best unsigned, which spares numba's
test for negative ones.
"""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Table = NDArray[Any]
"""A structured array."""
Record = Any
"""One item of a `Table`. Compiled code holds it by reference, so it can be changed."""

_PADDING_BYTES = 128
"""Two cache lines, since processors fetch them in pairs."""


def layout(**fields: str) -> np.dtype[np.void]:
    """The type of a record, from the types of its fields."""
    return np.dtype(list(fields.items()), align=True)


def table(kind: np.dtype[np.void], shape: Any, /, **values: Any) -> Table:
    """Records with these columns filled in, and zeros in the others."""
    records = np.zeros(shape, dtype=kind)
    for name, value in values.items():
        records[name] = value
    return records


def constant(values: ArrayLike, dtype: DTypeLike) -> NDArray[Any]:
    """A read-only view. numba would compile again for each mix of writable and read-only inputs."""
    view = np.ascontiguousarray(values, dtype=dtype).view()
    view.flags.writeable = False
    return view


def padded(count: int, dtype: DTypeLike) -> NDArray[Any]:
    """Zeros that share no cache line with anything, so that writing them slows no other thread."""
    margin = -(-_PADDING_BYTES // np.dtype(dtype).itemsize)
    return np.zeros(count + 2 * margin, dtype)[margin:-margin]


def padded_copy(array: NDArray[Any]) -> NDArray[Any]:
    """A copy in `padded` memory."""
    # As bytes, because numpy copies records field by field.
    margin = bytes(_PADDING_BYTES)
    memory = bytearray().join((margin, array.tobytes(), margin))
    return np.ndarray(array.shape, array.dtype, memory, _PADDING_BYTES)
