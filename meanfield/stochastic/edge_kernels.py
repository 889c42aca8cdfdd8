"""Compiled sweeps over a graph's edges. They stand apart from their callers as they load numba.

A sweep passes messages. The first E messages run along `indices`: that of the edge v -> w is what
a case at v would bring about without the use of that edge, as when w was its infector. The last N
are the nodes': what a case there would bring about with all its edges. So the worth of infecting v
from u is the message of v -> u, or of v itself if that edge does not exist. `onward` holds its
number for each edge u -> v.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from outbreak.arrays import Array

Numbers = NDArray[np.int64]
Nodes = NDArray[np.int32]


@njit(cache=True, nogil=True)
def onward_messages(indptr: Numbers, indices: Nodes) -> Numbers:
    """`onward`. The sources come in order, so each node's sorted row is searched just once."""
    onward, place = np.empty(len(indices), np.int64), indptr[:-1].copy()
    for u in range(len(place)):
        for e in range(indptr[u], indptr[u + 1]):
            v = indices[e]
            while place[v] < indptr[v + 1] and indices[place[v]] < u:
                place[v] += 1
            found = place[v] < indptr[v + 1] and indices[place[v]] == u
            onward[e] = place[v] if found else len(indices) + v
    return onward


@njit(cache=True, nogil=True)
def count_chains(indptr: Numbers, chances: Array, ahead: Array, messages: Array) -> None:
    """One product with the non-backtracking matrix, from `ahead = messages[onward]`, in place."""
    for v in range(len(indptr) - 1):
        total = 0.0
        for e in range(indptr[v], indptr[v + 1]):
            total += chances[e] * ahead[e]
        for e in range(indptr[v], indptr[v + 1]):
            messages[e] = total - chances[e] * ahead[e]
        messages[len(ahead) + v] = total


@njit(cache=True, nogil=True, fastmath=True)
def survive(
    indptr: Numbers,
    strengths: Array,
    ahead: Array,
    doses: Array,
    weights: Array,
    group: Numbers,
    susceptible: Array,
) -> Array:
    """The chances of an endless lineage, from those `ahead` along each edge.

    A case's edges share its stay and infectiousness, and transmit independently only given its
    dose. So the chance that any leads on for ever is found for each of the `doses`, and averaged
    with the `weights` of the case's group. To leave out each edge in turn, the edges before it are
    joined with those after it; a + b - ab for "either" neither divides nor cancels.
    """
    n, k = len(indptr) - 1, len(doses)
    messages, most = np.empty(len(ahead) + n), np.diff(indptr).max()
    before, own = np.zeros((most + 1, k)), np.empty((most, k))
    after, transmits, known = np.empty(k), np.zeros(k), 0.0
    for v in range(n):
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
        after[:] = 0.0
        for i in range(degree, -1, -1):
            total = 0.0
            for d in range(k):
                total += weights[g, d] * (before[i, d] + after[d] * (1 - before[i, d]))
            place = len(ahead) + v if i == degree else first + i
            messages[place] = susceptible[v] * min(max(total, 0.0), 1.0)
            if i < degree:
                for d in range(k):
                    after[d] += own[i, d] * (1 - after[d])
    return messages


@njit(cache=True, nogil=True)
def count_repeats(
    indptr: Numbers,
    indices: Nodes,
    chances: Array,
    pull: Array,
    starts: Numbers,
    cases: int,
    draws: Array,
) -> tuple[float, float, float]:
    """Grow an outbreak of at most so many `cases` from each row of `starts`, while `draws` last.

    Returns the expected transmissions, those of them that reach someone already infected, and
    those that would if each went to a node at random, by its share `pull` of all transmissions.
    The way back to a case's own infector is left out of all three.
    """
    outbreak = np.full(len(pull), -1)
    queue, infector = np.empty(cases, np.int64), np.empty(cases, np.int64)
    made, repeats, by_chance, drawn = 0.0, 0.0, 0.0, 0
    for row in range(len(starts)):
        done, size, taken = 0, 0, 0.0
        for v in starts[row]:
            queue[size], infector[size], outbreak[v] = v, -1, row
            size, taken = size + 1, taken + pull[v]
        while done < size and drawn < len(draws):
            v, u = queue[done], infector[done]
            done, known = done + 1, pull[v] + (pull[u] if u >= 0 else 0.0)
            others = (taken - known) / max(1 - known, 1e-12)
            for e in range(indptr[v], indptr[v + 1]):
                w, drawn = indices[e], drawn + 1
                if w == u:
                    continue
                made, by_chance = made + chances[e], by_chance + chances[e] * others
                if outbreak[w] == row:
                    repeats += chances[e]
                elif size < cases and draws[drawn % len(draws)] < chances[e]:
                    queue[size], infector[size], outbreak[w] = w, v, row
                    size, taken = size + 1, taken + pull[w]
    return made, repeats, by_chance
