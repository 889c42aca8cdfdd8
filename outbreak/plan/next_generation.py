"""The reproduction number that `r0` stands for, by the next-generation matrix.

Diekmann, Heesterbeek and Roberts, J. R. Soc. Interface 7:873 (2010). The inverse of their
transition matrix is the expected time in each infected compartment, which is found here from
the chain of exits, so that it holds for timed stays too.
"""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from outbreak.model.compartments import reachable
from outbreak.model.disease import Disease
from outbreak.model.distributions import Distribution
from outbreak.model.susceptible_classes import homes, pooled_homes
from outbreak.plan.timeline import Timeline


def time_infected(
    model: Disease,
    rates: NDArray[np.float64],
    stays: Sequence[Distribution | None],
    met: NDArray[np.float64] | None = None,
) -> NDArray[np.float64]:
    """(from, in): days that a person entering one infected compartment spends in each.

    `rates` and `stays` run along the transitions. Days are infinite where there is no way out.
    An exit by contact counts only if `met` gives the share of people who induce it.
    """
    names = model.infected
    n = len(names)
    by_contact = [bool(t.by) for t in model.transitions]
    rates = np.where(by_contact, 0.0 if met is None else rates * met, rates)
    days, onward = np.zeros(n), np.zeros((n, n + 1))
    for c, name in enumerate(names):
        exits = [(j, t) for j, t in enumerate(model.transitions) if t.source == name]
        hazard = sum(rates[j] for j, _ in exits)
        stay = next((stays[j] for j, _ in exits if stays[j]), None)
        completed = 0.0 if stay is None else stay.laplace(hazard) if hazard else 1.0
        days[c] = (1 - completed) / hazard if hazard else stay.mean if stay else math.inf
        for j, t in exits:
            chance = completed if stays[j] else rates[j] * days[c] if hazard else 0.0
            onward[c, names.index(t.target) if t.target in names else n] += chance

    links = [(int(a), int(b)) for a, b in np.argwhere(onward > 0)]
    leads_to = [reachable([c], links) for c in range(n)]
    forever = [c for c in range(n) if all(b < n and c in leads_to[b] for b in leads_to[c])]
    onward[forever], days[forever] = 0.0, 0.0
    total = np.linalg.inv(np.eye(n) - onward[:, :n]) * days
    for c in range(n):
        total[c, [b for b in forever if b in leads_to[c]]] = math.inf
    return total


def infection_free(
    model: Disease, counts: NDArray[np.float64], *, pooled: bool = False
) -> NDArray[np.float64]:
    """`counts` with everyone susceptible again, each in their own class: town, or host and vector.

    `pooled` counts linked classes as the first of them, as scenario files of format 1 do.
    """
    names = model.compartments
    places = [names.index(home) for home in (pooled_homes if pooled else homes)(model)]
    return np.asarray(np.bincount(places, counts, len(names)), dtype=float)


def r0_on(
    model: Disease,
    timeline: Timeline,
    rates: NDArray[np.float64],
    counts: NDArray[np.float64],
    matrix: NDArray[np.float64] | None = None,
    *,
    pooled: bool = False,
) -> float:
    """R0 at these (transition, group) rates, among (group, compartment) `counts`, unopposed.

    With the groups' `matrix` (see `Mixing.matrix`) it is the spectral radius over all groups.
    Without, it is the mean over people of the R0 that each would have among their own kind.
    """
    rates = np.where(timeline.by_intervention[:, None], 0.0, rates)
    shares = np.array([infection_free(model, row, pooled=pooled) / row.sum() for row in counts])
    if matrix is not None and len(counts) > 1:
        return _matrix_r0(model, timeline, rates, shares, matrix)
    each = [
        _homogeneous_r0(
            model, rates[:, g], [stays[g] for stays in timeline.stays], timeline.sources[:, g], row
        )
        for g, row in enumerate(shares)
    ]
    return float(np.average(each, weights=counts.sum(axis=1)))


def _matrix_r0(
    model: Disease,
    timeline: Timeline,
    rates: NDArray[np.float64],
    shares: NDArray[np.float64],
    matrix: NDArray[np.float64],
) -> float:
    """A case in group b infects `N_a/N_b * matrix[a, b] * caught[a] * shed[b]` people of group a.

    The sizes only rescale the rows and columns alike, which changes no eigenvalue.
    """
    names, groups = model.compartments, len(shares)
    infections = [(j, t) for j, t in enumerate(model.transitions) if t.by and model.is_infection(t)]
    entries = sorted({model.infected.index(str(t.target)) for _, t in infections})
    infected = [names.index(name) for name in model.infected]
    met = (timeline.sources * shares).sum(axis=-1) @ matrix.T
    days = np.array(
        [
            time_infected(model, rates[:, g], [s[g] for s in timeline.stays], met[:, g])[entries]
            for g in range(groups)
        ]
    )
    cases = np.zeros((groups, len(entries), groups, len(entries)))
    for j, t in infections:
        caught = (rates[j] * shares[:, names.index(str(t.source))])[:, None] * matrix
        force = caught[:, :, None, None] * timeline.sources[j][:, None, infected]
        entry = entries.index(model.infected.index(str(t.target)))
        cases[:, entry] += (force * np.where(force > 0, days, 0.0)).sum(axis=-1)
    return _radius(cases.reshape(groups * len(entries), groups * len(entries)))


def _homogeneous_r0(
    model: Disease,
    rates: NDArray[np.float64],
    stays: Sequence[Distribution | None],
    sources: NDArray[np.float64],
    shares: NDArray[np.float64],
) -> float:
    """R0 of one kind of person. `sources` is (transition, compartment): infectiousness."""
    names = model.compartments
    infected = [names.index(name) for name in model.infected]
    new_cases = np.zeros((len(infected), len(infected)))
    for j, t in enumerate(model.transitions):
        if t.by and t.source and t.target and model.is_infection(t):
            force = rates[j] * shares[names.index(t.source)] * sources[j, infected]
            new_cases[:, model.infected.index(t.target)] += force
    days = time_infected(model, rates, stays, sources @ shares)
    days[~new_cases.any(axis=0)] = 0.0
    days[:, ~new_cases.any(axis=1)] = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        return _radius(days @ new_cases)


def _radius(generation: NDArray[np.float64]) -> float:
    if not np.isfinite(generation).all():
        return math.inf
    return float(np.abs(np.linalg.eigvals(generation)).max(initial=0.0))
