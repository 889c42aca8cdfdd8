"""Each node's chance of starting an endless lineage, by passing messages along the real edges."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import qr, solve_triangular

from meanfield.chains import chains_of
from meanfield.stochastic.transmissibility import Transmissibility
from outbreak.arrays import Array
from outbreak.errors import notify


def survival_chances(edges: Transmissibility, susceptible: Array, first: Array) -> Array:
    """(node, compartment): the chance that a first case there has descendants for ever.

    `susceptible` is each node's chance to be so. Only compartments with `first` cases are filled.
    """
    graph, chains = edges.graph, chains_of(edges.graph)
    found = np.zeros((graph.n_nodes, len(first)))
    alike = np.ptp(susceptible) < 1e-12
    chances = edges.chances() * (susceptible[:1] if alike else susceptible[graph.indices])
    if (number := chains.growth(chances).factor) <= 1 + 1e-12:
        return found
    tolerance = 1e-3 if chains.is_large else 1e-10
    doses, weights = _dose_rule(edges, tolerance / 10)
    ahead, work = np.empty(len(graph.indices)), np.zeros((3, graph.degrees.max() + 2, len(doses)))

    def sweep(messages: Array, weights: Array, susceptible: Array) -> Array:
        chains.look_ahead(messages, ahead)
        after, of_nodes = np.empty(len(messages)), (edges.group, susceptible)
        chains.kernels.survive(
            graph.indptr, edges.strengths, ahead, doses, weights, *of_nodes, work, after
        )
        return after

    def two_generations(messages: Array) -> Array:
        return sweep(sweep(messages, of_new_cases, susceptible), of_new_cases, susceptible)

    of_new_cases = weights @ edges.transmission.entries
    # Any positive start leads to the same end, and the well-mixed answer is a near one.
    start = np.r_[np.repeat(chains.lasting, graph.degrees), chains.lasting] * (1 - 1 / number)
    messages = _settle(two_generations, start, tolerance)
    for c in np.flatnonzero(first):
        certain = np.ones(graph.n_nodes)
        found[:, c] = sweep(messages, weights[..., c].copy(), certain)[len(graph.indices) :]
    return np.where(found > 1e-12, found, 0.0)


def _dose_rule(edges: Transmissibility, tolerance: float) -> tuple[Array, Array]:
    """A few doses, and (group, dose, compartment) weights, to average over the courses of a case.

    A case's dose x is its infectiousness integrated over time: an edge of strength s transmits
    with chance 1 - exp(-s x). The natural history gives the mean of that for any s, but not the
    distribution of x. That is enough. All that a sweep averages is a mixture of such terms, with s
    the total strength of some of a node's edges, so a rule that gets those right is as accurate
    for the sweep. Pivoted QR picks the doses that span all others, and least squares weighs them.
    """
    high = float(np.bincount(edges.graph.sources(), edges.strengths).max())
    low = max(float(edges.strengths[edges.strengths > 0].min()), 1e-9 * high)
    points = 60 + int(15 * np.log(high / low))
    strengths, doses = np.geomspace(low, high, points), np.geomspace(1e-3 / high, 40 / low, points)
    q, r, order = qr(-np.expm1(-np.outer(strengths, doses)), mode="economic", pivoting=True)
    k = int((np.abs(r.diagonal()) > tolerance).sum())
    weights = [
        solve_triangular(r[:k, :k], q[:, :k].T @ edges.by_compartment(g, strengths))
        for g in range(len(edges.histories))
    ]
    return doses[order[:k]], np.array(weights)


def _settle(sweep: Callable[[Array], Array], messages: Array, tolerance: float) -> Array:
    """The fixed point to which `sweep` leads.

    Near the threshold each step is nearly as long as the last. Once their ratio is steady, the
    rest of the geometric series is taken in one leap (Aitken's method).
    """
    steps: list[float] = []
    slowest = error = 0.0
    for _ in range(int(np.clip(5e7 / len(messages), 20, 2000))):
        after = sweep(messages)
        change, messages = after - messages, after
        steps.append(float(np.abs(change).sum() / (after.sum() or 1.0)))
        if steps[-1] < 1e-14:
            return messages
        if len(steps) < 2 or (ratio := steps[-1] / steps[-2]) >= 1:
            continue
        error = steps[-1] / (1 - max(ratio, slowest))
        if error * max(ratio, slowest) < tolerance:
            return messages
        if len(steps) > 2 and abs(ratio - steps[-2] / steps[-3]) < 0.1 * (1 - ratio):
            leap = after + change * ratio / (1 - ratio)
            messages = np.clip(leap, after / 4, np.minimum(2 * after, 1.0))
            steps, slowest = [], ratio
    if error > 0.01:
        notify(
            "The chance of a major outbreak settles slowly on this graph, and may be over 1% off."
        )
    return messages
