"""Millions of edges sorted into rows, in a third of the time that scipy takes.

Scattering edges straight to their rows misses the cache on every edge. Here they go first to a few
hundred buckets of neighbouring rows, and each bucket is then sorted while it is in the cache.
Within a bucket, an edge is one 32-bit key: the low bits of its source, then its target.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outbreak.compiling import cached

_DIGIT = 11
_MASK = 2**_DIGIT - 1


class _Entries(NamedTuple):
    keys: NDArray[np.uint32]
    weights: NDArray[np.float64]
    """Empty if there are none."""
    row_bits: int
    target_bits: int


def sorted_rows(
    u: NDArray[np.int32],
    v: NDArray[np.int32],
    weights: NDArray[np.float64] | None,
    n: int,
    directed: bool,
) -> tuple[NDArray[np.int64], NDArray[np.int32], NDArray[np.float64] | None]:
    """`indptr`, `indices` and the weights of repeats added up, without loops. For n <= 2**24."""
    given = np.empty(0) if weights is None else np.require(weights, requirements=["C", "W"])
    u, v = np.require(u, requirements=["C", "W"]), np.require(v, requirements=["C", "W"])
    ways, bits = 1 if directed else 2, n.bit_length()
    keys, sums = np.empty(ways * len(u), dtype=np.uint32), np.empty(ways * len(given))
    entries = _Entries(keys, sums, min(32 - bits, max(bits - 8, 0)), bits)
    indptr = np.zeros(n + 1, dtype=np.int64)
    _sort_buckets(entries, _partition(u, v, given, n, directed, entries), indptr[1:])
    kept = np.cumsum(indptr, out=indptr)[-1]
    return indptr, keys[:kept].view(np.int32), None if weights is None else sums[:kept]


@cached()
def _partition(
    u: NDArray[np.int32],
    v: NDArray[np.int32],
    given: NDArray[np.float64],
    n: int,
    directed: bool,
    entries: _Entries,
) -> NDArray[np.int64]:
    """Fill the entries bucket by bucket, and return where each starts and the last ends."""
    keys, weights, low, bits = entries
    starts = np.zeros((n >> low) + 2, dtype=np.int64)
    for k in range(len(u)):
        if u[k] != v[k]:
            starts[(u[k] >> low) + 1] += 1
            starts[(v[k] >> low) + 1] += not directed
    starts = np.cumsum(starts)
    free, rows = starts.copy(), (1 << low) - 1
    for k in range(len(u)):
        a, b = u[k], v[k]
        for _ in range(0 if a == b else 1 if directed else 2):
            place = free[a >> low]
            free[a >> low] += 1
            keys[place] = (a & rows) << bits | b
            if len(weights):
                weights[place] = given[k]
            a, b = b, a
    return starts


@cached()
def _sort_buckets(entries: _Entries, starts: NDArray[np.int64], degrees: NDArray[np.int64]) -> None:
    """Leave the distinct targets, row after row, at the front of the keys, and count `degrees`."""
    keys, weights, low, bits = entries
    largest, kept = np.diff(starts).max(), 0
    spare_keys, spare_weights = np.empty(largest, np.uint32), np.empty(largest)
    for bucket in range(len(starts) - 1):
        first, end = starts[bucket], starts[bucket + 1]
        mine = keys[first:end], weights[first:end]
        other = spare_keys[: len(mine[0])], spare_weights[: len(mine[1])]
        for shift in range(0, low + bits if end - first > 1 else 0, _DIGIT):
            _sort_by_digit(*mine, *other, shift)
            mine, other = other, mine
        previous = -1
        for k, key in enumerate(mine[0]):
            is_new, previous = key != previous, key
            if is_new:
                degrees[bucket << low | key >> bits] += 1
                keys[kept] = key & ((1 << bits) - 1)
                kept += 1
            if len(weights):
                weights[kept - 1] = mine[1][k] + (0.0 if is_new else weights[kept - 1])


@cached()
def _sort_by_digit(
    keys: NDArray[np.uint32],
    weights: NDArray[np.float64],
    sorted_keys: NDArray[np.uint32],
    sorted_weights: NDArray[np.float64],
    shift: int,
) -> None:
    """One stable counting sort, so that both directions of an edge add up in the same order."""
    free = np.zeros(_MASK + 2, dtype=np.int64)
    for key in keys:
        free[(key >> shift & _MASK) + 1] += 1
    free = np.cumsum(free)
    for k, key in enumerate(keys):
        place = free[key >> shift & _MASK]
        free[key >> shift & _MASK] += 1
        sorted_keys[place] = key
        if len(weights):
            sorted_weights[place] = weights[k]
