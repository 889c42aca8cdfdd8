"""Preferential attachment, compiled because each node depends on all before it."""

import numpy as np
from numpy.typing import NDArray

from outbreak.compiling import cached


@cached()
def attach(n: int, m: int, rng: np.random.Generator) -> NDArray[np.int32]:
    """The ends of all edges, pair after pair.

    A node appears among the earlier ends once for each of its edges, so picking one of those
    uniformly picks a node in proportion to its degree.
    """
    ends = np.zeros(2 * m * (n - m), dtype=np.int32)
    for leaf in range(1, m + 1):
        ends[2 * leaf - 1] = leaf
    chosen_by = np.zeros(n, dtype=np.int32)
    filled = 2 * m
    for node in range(m + 1, n):
        earlier = filled
        while filled < earlier + 2 * m:
            other = ends[int(rng.random() * earlier)]
            if chosen_by[other] != node:
                chosen_by[other] = node
                ends[filled], ends[filled + 1] = node, other
                filled += 2
    return ends
