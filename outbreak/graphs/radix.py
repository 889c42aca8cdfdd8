"""Millions of unweighted edges sorted into rows, in a third of the time that scipy takes.

Scattering edges straight to their rows misses the cache on every edge. Here they go first to a few
hundred buckets of neighbouring rows, and each bucket is then sorted while it is in the cache.
Within a bucket, an edge is one 32-bit key: the low bits of its source, then its target.
"""

import numpy as np
from numba import njit
from numpy.typing import NDArray

_DIGIT = 11
_MASK = 2**_DIGIT - 1


def sorted_rows(
    u: NDArray[np.int32], v: NDArray[np.int32], n: int, directed: bool
) -> tuple[NDArray[np.int64], NDArray[np.int32]]:
    """`indptr` and `indices`, without loops and repeats. Suits up to 2**24 nodes."""
    bits = n.bit_length()
    low = min(32 - bits, max(bits - 8, 0))
    keys = np.empty(len(u) * (1 if directed else 2), dtype=np.uint32)
    indptr = np.zeros(n + 1, dtype=np.int64)
    starts = _partition(u, v, directed, keys, (n >> low) + 1, low, bits)
    _sort_buckets(keys, starts, indptr[1:], low, bits)
    np.cumsum(indptr, out=indptr)
    return indptr, keys[: indptr[-1]].view(np.int32)


@njit(cache=True, nogil=True)
def _partition(
    u: NDArray[np.int32],
    v: NDArray[np.int32],
    directed: bool,
    keys: NDArray[np.uint32],
    buckets: int,
    low: int,
    bits: int,
) -> NDArray[np.int64]:
    """Fill `keys` bucket by bucket, and return where each bucket starts and the last ends."""
    starts = np.zeros(buckets + 1, dtype=np.int64)
    for k in range(len(u)):
        if u[k] != v[k]:
            starts[(u[k] >> low) + 1] += 1
            starts[(v[k] >> low) + 1] += not directed
    starts = np.cumsum(starts)
    free, rows = starts.copy(), (1 << low) - 1
    for k in range(len(u)):
        a, b = u[k], v[k]
        if a != b:
            keys[free[a >> low]] = (a & rows) << bits | b
            free[a >> low] += 1
            if not directed:
                keys[free[b >> low]] = (b & rows) << bits | a
                free[b >> low] += 1
    return starts


@njit(cache=True, nogil=True)
def _sort_buckets(
    keys: NDArray[np.uint32],
    starts: NDArray[np.int64],
    degrees: NDArray[np.int64],
    low: int,
    bits: int,
) -> None:
    """Leave the distinct targets, row after row, at the front of `keys`, and count `degrees`."""
    room = np.empty(np.diff(starts).max(), dtype=np.uint32)
    free, kept = np.empty(_MASK + 1, dtype=np.int64), 0
    for bucket in range(len(starts) - 1):
        mine = keys[starts[bucket] : starts[bucket + 1]]
        other = room[: len(mine)]
        for shift in range(0, low + bits if len(mine) > 1 else 0, _DIGIT):
            free[:] = 0
            for key in mine:
                free[key >> shift & _MASK] += 1
            before = 0
            for digit in range(_MASK + 1):
                free[digit], before = before, before + free[digit]
            for key in mine:
                other[free[key >> shift & _MASK]] = key
                free[key >> shift & _MASK] += 1
            mine, other = other, mine
        previous = -1
        for key in mine:
            if key != previous:
                previous = key
                degrees[bucket << low | key >> bits] += 1
                keys[kept] = key & ((1 << bits) - 1)
                kept += 1
