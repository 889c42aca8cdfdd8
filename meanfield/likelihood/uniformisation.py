"""The compiled step of the exact likelihood. It stands apart because it loads numba."""

import math

import numpy as np
from numpy.typing import NDArray

from outbreak.arrays import Array
from outbreak.compiling import cached


@cached(error_model="numpy")
def evolve(chances: Array, expected: Array, sources: NDArray[np.uint32], depth: int) -> Array:
    """The states' chances after a time in which each has `expected` (reaction, state) events.

    `sources` is (reaction, state): whence that reaction leads to it, or the number of states if
    from none. What leads elsewhere is lost. The chain makes a Poisson number of steps, and
    `depth` more are followed than are likely, so that tiny chances too have small relative errors.
    """
    reactions, n = expected.shape
    leaving = expected.sum(axis=0)
    ticks = leaving.max()
    if not ticks > 0:
        return chances.copy()
    staying, entering = 1 - leaving / ticks, np.zeros((reactions, n))
    for r in range(reactions):
        for state in range(n):
            if sources[r, state] < n:
                entering[r, state] = expected[r, sources[r, state]] / ticks
    now, then, total = np.zeros(n + 1), np.zeros(n + 1), np.zeros(n)
    now[:n] = chances
    for step in range(int(ticks + 8 * math.sqrt(ticks)) + 12 + depth):
        weight = math.exp(step * math.log(ticks) - ticks - math.lgamma(step + 1))
        weight = weight if weight > 1e-150 else 0.0
        for state in range(n):
            # Subnormal numbers would slow the products many times over.
            now[state] = now[state] if abs(now[state]) > 1e-150 else 0.0
            total[state] += weight * now[state]
            then[state] = staying[state] * now[state]
        for r in range(reactions):
            source, share = sources[r], entering[r]
            for state in range(n):
                then[state] += share[state] * now[source[state]]
        now, then = then, now
    return total
