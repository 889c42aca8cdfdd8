"""Compiled sweeps over a graph's edges. They stand apart from their callers as they load numba.

A sweep passes messages. The first E messages run along `indices`: that of the edge v -> w is what
a case at v would bring about without the use of that edge, as when w was its infector. The last N
are the nodes': what a case there would bring about with all its edges. So the worth of infecting v
from u is the message of v -> u, or of v itself if that edge does not exist. `onward` holds its
number for each edge u -> v.

The kernels are plain loops over arrays that their callers make. Each numpy function or array
method in them would take longer to compile than the sweeps take to run.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from outbreak.arrays import Array
from outbreak.compiling import cached

Numbers = NDArray[np.int64]
Nodes = NDArray[np.int32]

_OPTIONS: dict[str, Any] = {"no_cfunc_wrapper": True}


@cached(**_OPTIONS)
def find_onward(indptr: Numbers, indices: Nodes, place: Numbers, onward: Numbers) -> None:
    """Fill `onward`. The sources come in order, so each node's sorted row is searched just once.

    `place` is how far each search has come, and starts as a copy of `indptr`.
    """
    for u in range(len(indptr) - 1):
        for e in range(indptr[u], indptr[u + 1]):
            v = indices[e]
            at, end = place[v], indptr[v + 1]
            while at < end and indices[at] < u:
                at += 1
            place[v] = at
            onward[e] = at if at < end and indices[at] == u else len(indices) + v


@cached(**_OPTIONS)
def count_chains(
    indptr: Numbers, chances: Array, ahead: Array, scale: float, messages: Array
) -> None:
    """`scale` times the non-backtracking matrix times `messages`, in place.

    `ahead` is `messages[onward]`.
    """
    for v in range(len(indptr) - 1):
        total = 0.0
        for e in range(indptr[v], indptr[v + 1]):
            total += chances[e] * ahead[e]
        for e in range(indptr[v], indptr[v + 1]):
            messages[e] = scale * (total - chances[e] * ahead[e])
        messages[len(ahead) + v] = scale * total


@cached(fastmath=True, **_OPTIONS)
def survive(
    indptr: Numbers,
    strengths: Array,
    ahead: Array,
    doses: Array,
    weights: Array,
    group: Numbers,
    susceptible: Array,
    work: Array,
    messages: Array,
) -> None:
    """Fill `messages` with the chances of an endless lineage, from those `ahead` along each edge.

    A case's edges share its stay and infectiousness, and transmit independently only given its
    dose. So the chance that any leads on for ever is found for each of the `doses`, and averaged
    with the `weights` of the case's group. To leave out each edge in turn, the edges before it are
    joined with those after it; a + b - ab for "either" neither divides nor cancels.

    `work` is zeros of shape (3, highest degree + 2, dose).
    """
    before, own, after, transmits = work[0], work[1], work[2, 0], work[2, 1]
    k, known = len(doses), 0.0
    for v in range(len(indptr) - 1):
        first, degree, g = indptr[v], indptr[v + 1] - indptr[v], group[v]
        for i in range(degree):
            if strengths[first + i] != known:
                known = strengths[first + i]
                for d in range(k):
                    transmits[d] = -math.expm1(-known * doses[d])
            lasting = ahead[first + i]
            for d in range(k):
                own[i, d] = lasting * transmits[d]
            for d in range(k):
                before[i + 1, d] = before[i, d] + own[i, d] * (1 - before[i, d])
        for d in range(k):
            after[d] = own[degree, d] = 0.0
        for i in range(degree, -1, -1):
            total = 0.0
            for d in range(k):
                total += weights[g, d] * (before[i, d] + after[d] * (1 - before[i, d]))
            place = len(ahead) + v if i == degree else first + i
            messages[place] = susceptible[v] * (0.0 if total < 0 else 1.0 if total > 1 else total)
            for d in range(k):
                after[d] += own[i, d] * (1 - after[d])


@cached(**_OPTIONS)
def count_repeats(
    indptr: Numbers,
    indices: Nodes,
    chances: Array,
    pull: Array,
    starts: Numbers,
    draws: Array,
    outbreak: Numbers,
    queue: Numbers,
    infector: Numbers,
) -> tuple[float, float, float]:
    """Grow an outbreak from each row of `starts` until `queue` is full, while `draws` last.

    Returns the expected transmissions, those of them that reach someone already infected, and
    those that would if each went to a node at random, by its share `pull` of all transmissions.
    The way back to a case's own infector is left out of all three.

    `outbreak` is the latest row to reach each node, at first -1. `infector` runs beside `queue`.
    """
    made, repeats, by_chance, drawn = 0.0, 0.0, 0.0, 0
    for row in range(len(starts)):
        done, size, taken = 0, starts.shape[1], 0.0
        for i in range(size):
            v = starts[row, i]
            queue[i], infector[i], outbreak[v] = v, -1, row
            taken += pull[v]
        while done < size and drawn < len(draws):
            v, u = queue[done], infector[done]
            done, known = done + 1, pull[v] + (pull[u] if u >= 0 else 0.0)
            others = (taken - known) / (1 - known if 1 - known > 1e-12 else 1e-12)
            for e in range(indptr[v], indptr[v + 1]):
                w, drawn = indices[e], drawn + 1
                if w == u:
                    continue
                made, by_chance = made + chances[e], by_chance + chances[e] * others
                if outbreak[w] == row:
                    repeats += chances[e]
                elif size < len(queue) and draws[drawn % len(draws)] < chances[e]:
                    queue[size], infector[size], outbreak[w] = w, v, row
                    size, taken = size + 1, taken + pull[w]
    return made, repeats, by_chance
