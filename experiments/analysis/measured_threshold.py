"""A graph's epidemic threshold by simulation, for graphs whose loops spoil the formula.

Draw a case's course, and for each of its edges the multiple of beta from which that edge would
transmit: its barrier. An outbreak that always crosses the lowest barrier around it covers all
values of beta at once (invasion percolation). As it grows it comes to cross every barrier below
the threshold and none above, since below it is soon hemmed in and above it always has a choice. So
if it has crossed k barriers, the threshold is the k-th lowest of all that it has met.
"""

import heapq
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from experiments.analysis.estimates import Estimate
from meanfield.quadrature import fine_rule
from meanfield.stochastic.natural_history import can_be_reinfected, exits
from meanfield.stochastic.threshold import GraphSpread, GraphThreshold
from meanfield.stochastic.transmissibility import Transmissibility
from outbreak import Scenario
from outbreak.arrays import Array
from outbreak.model.distributions import Distribution
from outbreak.plan import Plan
from outbreak.scenario import plan_of

_WORK = 1_200_000
"""Edges looked at in all, which takes about a second."""
_WORK_OF_A_CASE = 10
_FEWEST_OUTBREAKS, _MOST_OUTBREAKS = 5, 200
_FEWEST_PEOPLE = 200
"""Among fewer, small and large outbreaks merge and there is no threshold to measure."""


class MeasuredThreshold(NamedTuple):
    """Each error joins the sample's with half the step from finite outbreaks to endless ones."""

    beta: Estimate
    r0: Estimate


def measure_threshold(
    scenario: Scenario, formula: GraphThreshold, seed: int = 0
) -> MeasuredThreshold | None:
    """The threshold on the terms of `graph_threshold`, whose result is `formula`.

    It is `None` for reinfection and timed contacts, where the order of events matters; for tiny
    graphs; and where no beta is enough, or any is.
    """
    plan = plan_of(scenario)
    spread = GraphSpread(plan)
    edges, rng = spread.edges, np.random.default_rng(seed)
    if can_be_reinfected(plan) or edges.graph.timing or plan.population < _FEWEST_PEOPLE:
        return None
    if not 0 < formula.critical_beta < math.inf or not formula.reproduction_number:
        return None
    # At the threshold of a random graph the largest outbreaks have about N^(2/3) cases. Smaller
    # ones feel the threshold less sharply, and larger ones use up the susceptible.
    size = round(plan.population ** (2 / 3))
    doses = [_doses(plan, edges, g, rng) for g in range(len(plan.members.names))]
    found, work = [], 0
    for start in spread.typical_cases(edges.chances(), _MOST_OUTBREAKS):
        estimates, looked_at = _invade(edges, doses, int(start), (size // 4, size), rng)
        found += [estimates] * (len(estimates) == 2)
        work += looked_at
        if work > _WORK and len(found) >= _FEWEST_OUTBREAKS:
            break
    if len(found) < _FEWEST_OUTBREAKS:
        return None
    factor = _extrapolated(np.array(found), rng)
    return MeasuredThreshold(
        *(Estimate(x * factor.mean, x * factor.se) for x in (spread.beta, scenario.r0))
    )


def _extrapolated(found: Array, rng: np.random.Generator) -> Estimate:
    """The limit for endless outbreaks of (outbreak, size) estimates, the sizes being 1 to 4.

    In a plane the estimate's shortfall shrinks as size^(-36/91), by the exponents of percolation.
    With distant links it shrinks faster, but then there is little left to extrapolate. Half of
    the step counts as error. Medians are taken since barriers have a long tail.
    """
    resampled = found[rng.integers(len(found), size=(400, len(found)))]
    early, late = np.median(np.r_[found[None], resampled], axis=1).T
    limits = late * (late / early) ** (1 / (4 ** (36 / 91) - 1))
    return Estimate(float(limits[0]), math.hypot(limits[1:].std(), (limits[0] - late[0]) / 2))


def _doses(
    plan: Plan, edges: Transmissibility, group: int, rng: np.random.Generator
) -> Iterator[float]:
    """For case after case of a group, its infectiousness integrated over its course."""
    leaving = {
        int(c): exits(plan, group, int(c), isolation=False) for c in np.flatnonzero(plan.infected)
    }
    emits, entries, batch = edges.transmission.emits[group], edges.transmission.entries, 4096
    while True:
        place, doses = rng.choice(len(entries), batch, p=entries), np.zeros(batch)
        # A course that cycles for ever is cut off, by when its dose is ample.
        for _ in range(200):
            for c, (rates, stay, after_stay) in leaving.items():
                if not len(here := np.flatnonzero(place == c)):
                    continue
                clocks = [rng.exponential(1 / rate, len(here)) for _, rate in rates]
                clocks.append(_draws(stay, len(here), rng) if stay else np.full(len(here), 1e100))
                targets = [-1 if to is None else to for to, _ in [*rates, (after_stay, 0.0)]]
                doses[here] += emits[c] * np.min(clocks, axis=0)
                place[here] = np.take(targets, np.argmin(clocks, axis=0))
            if not np.isin(place, list(leaving)).any():
                break
        yield from (doses * _draws(plan.infectiousness, batch, rng)).tolist()


def _draws(distribution: Distribution | None, count: int, rng: np.random.Generator) -> Array:
    values, weights = fine_rule(distribution)
    return rng.choice(values, count, p=weights)


def _invade(
    edges: Transmissibility,
    doses: list[Iterator[float]],
    start: int,
    sizes: tuple[int, int],
    rng: np.random.Generator,
) -> tuple[list[float], int]:
    """The estimate at each of the `sizes` that one outbreak reaches, and the work that it took."""
    indptr, indices = edges.graph.indptr, edges.graph.indices
    infected: set[int] = set()
    waiting, met, crossed, work, estimates = [(0.0, start)], [0.0], 0, 0, []
    while waiting and len(infected) < sizes[-1]:
        node, crossed = heapq.heappop(waiting)[1], crossed + 1
        if node in infected:
            continue
        infected.add(node)
        row, dose = slice(indptr[node], indptr[node + 1]), next(doses[edges.group[node]])
        for contact, strength in zip(
            indices[row].tolist(), edges.strengths[row].tolist(), strict=True
        ):
            if contact not in infected and strength * dose > 0:
                met.append(rng.standard_exponential() / (strength * dose))
                heapq.heappush(waiting, (met[-1], contact))
        work += _WORK_OF_A_CASE + row.stop - row.start
        if len(infected) in sizes:
            # On average so far, this share of the people was still there to be infected.
            left = 1 - len(infected) / (2 * edges.graph.n_nodes)
            estimates.append(left * float(np.partition(met, crossed - 1)[crossed - 1]))
    return estimates, work
