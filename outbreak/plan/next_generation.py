"""The homogeneous-mixing reproduction number, by the next-generation matrix.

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


def infection_free(model: Disease, counts: NDArray[np.float64]) -> NDArray[np.float64]:
    """`counts` with everyone susceptible again; hosts and vectors each return to their own kind."""
    names = model.compartments
    links = [(t.source, t.target) for t in model.transitions if t.source and t.target]
    backwards = [(b, a) for a, b in links]
    homes = _susceptible_kinds(model)
    free = np.zeros(len(names))
    for name, count in zip(names, counts, strict=True):
        kind = reachable([name], backwards) | reachable([name], links)
        home = next((h for h in homes if h in kind), model.susceptible)
        free[names.index(home)] += count
    return free


def _susceptible_kinds(model: Disease) -> list[str]:
    """The compartments that contact infects, less those that hold the partly protected.

    The rules alone cannot tell a leaky vaccine from a second class of risk, so the names decide.
    Were the vaccinated a kind of their own, `r0=` would raise beta to undo their protection.
    """
    first = model.susceptible
    infections = [t for t in model.transitions if t.by and model.is_infection(t)]
    infectors = {name for t in infections if t.source == first for name, _ in t.by}
    kinds = [first]
    for t in infections:
        name = str(t.source)
        named_so = name[0] in "Vv" or (first == "S" and name[0] != "S")
        if not (named_so and infectors & set(dict(t.by))):
            kinds.append(name)
    return kinds


def homogeneous_r0(
    model: Disease,
    rates: NDArray[np.float64],
    stays: Sequence[Distribution | None],
    sources: NDArray[np.float64],
    counts: NDArray[np.float64],
) -> float:
    """R0 of one kind of person. `sources` is (transition, compartment): infectiousness."""
    names = model.compartments
    infected = [names.index(name) for name in model.infected]
    shares = infection_free(model, counts) / counts.sum()
    new_cases = np.zeros((len(infected), len(infected)))
    for j, t in enumerate(model.transitions):
        if t.by and t.source and t.target and model.is_infection(t):
            force = rates[j] * shares[names.index(t.source)] * sources[j, infected]
            new_cases[:, model.infected.index(t.target)] += force
    days = time_infected(model, rates, stays, sources @ shares)
    days[~new_cases.any(axis=0)] = 0.0
    days[:, ~new_cases.any(axis=1)] = 0.0
    with np.errstate(over="ignore", invalid="ignore"):
        generation = days @ new_cases
    if not np.isfinite(generation).all():
        return math.inf
    return float(np.abs(np.linalg.eigvals(generation)).max(initial=0.0))
