"""A graph's own reproduction number, and the transmission at which it is 1."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import CubicSpline
from scipy.optimize import brentq

from meanfield.requirements import concrete_plan
from meanfield.stochastic.natural_history import (
    NaturalHistory,
    Transmission,
    can_be_reinfected,
    groups_are_alike,
    one_kind_of_case,
)
from outbreak.arrays import Array
from outbreak.errors import InputError, notify
from outbreak.graphs.contacts import Contacts
from outbreak.model.disease import TRANSMISSION
from outbreak.plan import Plan
from outbreak.scenario import Scenario, plan_of

_WHAT = "A graph's reproduction number"
_KNOTS = 600


class GraphThreshold(NamedTuple):
    """What a graph makes of a disease, at the rates of day 0 and without interventions."""

    reproduction_number: float
    """The new cases of a typical early case, on this graph."""
    critical_beta: float
    """The `beta` at which that is 1; infinite if no `beta` is enough."""
    critical_r0: float
    """The homogeneous `r0` at that `beta`; NaN if cases never stop being infectious."""
    method: str
    """How it was found, as a phrase for a report."""


def graph_threshold(scenario: Scenario) -> GraphThreshold:
    """The reproduction number on the scenario's graph, and its epidemic threshold.

    With T the chance that a case ever transmits along an edge, it is T <k(k-1)> / <k>, as on a
    configuration graph. With weights, direction or groups that differ, it is the leading
    eigenvalue of the non-backtracking matrix of each edge's own T.

    >>> import epigap as eg
    >>> flu = eg.Scenario(eg.sir(tau=0.05, gamma=0.2), 100, contacts="regular:10", initial={"I": 1})
    >>> round(eg.graph_threshold(flu.realize(1)).reproduction_number, 9)
    1.8
    """
    plan = concrete_plan(scenario, _WHAT)
    graph = plan.graph
    if graph is None:
        raise InputError("A well-mixed scenario has no graph; its threshold is scenario.r0 = 1.")
    transmission = one_kind_of_case(
        plan, lambda why: InputError(f"{_WHAT} {why}; use scenario.r0.")
    )
    strongest = np.outer(transmission.takes, transmission.emits.max(axis=1))
    beta = float(plan.members.sizes @ strongest @ plan.members.sizes) / graph.n_nodes**2
    if beta == 0:
        return _without_transmission(scenario)

    if graph.is_uneven or graph.directed or not groups_are_alike(plan):
        number, accuracy = _spectral(scenario, plan, graph, transmission), 1e-7
        method = "leading eigenvalue of the non-backtracking matrix of transmission chances"
    else:
        number, accuracy = _by_degrees(scenario, plan, graph, transmission), 1e-13
        method = "configuration model with the graph's degrees"
    if graph.timing is not None:
        method += ", on the aggregated graph"
    if can_be_reinfected(plan):
        method += ", without reinfection, which lowers the threshold"
    now = number(1.0)
    factor = _critical_factor(number, now, accuracy)
    r0 = scenario.r0
    return GraphThreshold(now, factor * beta, factor * r0 if r0 < math.inf else math.nan, method)


def _without_transmission(scenario: Scenario) -> GraphThreshold:
    """For beta = 0. The threshold does not depend on beta, so it is found at beta = 1."""
    given = [value for key, value in scenario.disease.parameters.items() if key in TRANSMISSION]
    if not given or given == [1.0]:
        return GraphThreshold(0.0, math.inf, math.inf, "no contact transmits")
    return graph_threshold(scenario.replace(beta=1.0))._replace(reproduction_number=0.0)


def _transmissibility(
    scenario: Scenario, group: int, transmission: Transmission
) -> Callable[[Array], Array]:
    """A function from edges' strengths to the chance that a case ever transmits along each."""
    history = NaturalHistory(plan_of(scenario), group, scenario.infectiousness, isolation=False)
    emits = transmission.emits[group]
    return lambda strengths: history.event_chance(np.outer(strengths, emits)) @ transmission.entries


def _by_degrees(
    scenario: Scenario, plan: Plan, graph: Contacts, transmission: Transmission
) -> Callable[[float], float]:
    degrees = graph.degrees.astype(float)
    further = degrees @ (degrees - 1) / degrees.sum()
    chance = _transmissibility(scenario, 0, transmission)
    strength = transmission.takes[:1] / degrees.mean()
    return lambda factor: float(further * chance(factor * strength)[0])


def _spectral(
    scenario: Scenario, plan: Plan, graph: Contacts, transmission: Transmission
) -> Callable[[float], float]:
    group = plan.members.of(np.arange(graph.n_nodes))
    strengths = graph.to_sparse().data * transmission.takes[group[graph.indices]]
    strengths /= plan.mixing.scale
    source_group = np.repeat(group, graph.degrees)
    by_group = []
    for g in range(len(plan.members.names)):
        edges = np.flatnonzero((source_group == g) & (strengths > 0))
        distinct = np.unique(strengths[edges], return_inverse=True)
        by_group.append((edges, *distinct, _transmissibility(scenario, g, transmission)))
    paths = _Paths(graph)

    def number(factor: float) -> float:
        chances = np.zeros(len(strengths))
        for edges, distinct, back, chance in by_group:
            chances[edges] = _tabulated(chance, factor * distinct)[back]
        return paths.growth(chances)

    return number


def _tabulated(chance: Callable[[Array], Array], strengths: Array) -> Array:
    """`chance` at sorted strengths; from a spline where there are many, as it is smooth."""
    if len(strengths) <= _KNOTS or strengths[-1] < strengths[0] * (1 + 1e-9):
        return chance(strengths)
    knots = np.linspace(math.log(strengths[0]), math.log(strengths[-1]), _KNOTS)
    logs = np.log(np.maximum(chance(np.exp(knots)), 1e-300))
    return np.exp(CubicSpline(knots, logs)(np.log(strengths)))


class _Paths:
    """Chains of transmission that never go straight back along the edge they came by."""

    def __init__(self, graph: Contacts) -> None:
        self._graph, self._sources = graph, graph.sources()
        n = len(graph.indices)
        shape = (graph.n_nodes,) * 2
        numbered = sparse.csr_array((np.arange(1, n + 1), graph.indices, graph.indptr), shape)
        self._reverse = np.asarray(numbered[graph.indices, self._sources]).ravel() - 1
        self._guess = np.full(n, 1 / n)

    def growth(self, chances: Array) -> float:
        """The leading eigenvalue of the non-backtracking matrix of `chances`, by power iteration.

        The growth is averaged over two generations, since it alternates on a bipartite graph. It is
        zero where all chains end, as on a tree.
        """
        graph, logs = self._graph, [0.0]
        flow = np.r_[self._guess + 1e-6 / len(chances), 0.0]
        rounds = 4 * int(np.clip(2e7 / len(chances), 10, 250))
        for k in range(1, rounds + 1):
            arriving = np.bincount(graph.indices, flow[:-1], graph.n_nodes)
            flow[:-1] = chances * (arriving[self._sources] - flow[self._reverse])
            total = float(flow.sum())
            if total <= 0:
                return 0.0
            flow /= total
            logs.append(math.log(total))
            recent = np.convolve(logs[-6:], [0.5, 0.5], "valid")
            if k > 6 and np.ptp(recent) < 1e-8:
                self._guess = flow[:-1]
                return math.exp(recent[-1])
        self._guess = flow[:-1]
        earlier, later = np.reshape(logs[-rounds // 2 :], (2, -1)).mean(axis=1)
        if abs(later - earlier) > 0.01:
            notify(f"{_WHAT} settles slowly on this graph, and may be off by over 1%.")
        return math.exp(later)


def _critical_factor(number: Callable[[float], float], now: float, accuracy: float) -> float:
    """The multiple of the transmission at which the rising function `number` is 1."""
    if now == 0:
        return math.inf
    known = {0.0: math.log(now)}

    def excess(log_factor: float) -> float:
        if log_factor not in known:
            known[log_factor] = math.log(max(number(math.exp(log_factor)), 1e-300))
        return known[log_factor]

    # The number grows at most in proportion, so the root is at least as far off as 1 / now.
    near, far = 0.0, -1.5 * known[0.0]
    while excess(far) * known[0.0] > 0:
        if abs(far) > 25 + abs(known[0.0]):
            return math.inf if now < 1 else 0.0
        near, far = far, far + math.copysign(min(max(abs(far), 0.1), 10), far)
    if far >= 0 and excess(far + 1) < 1e-9:
        return math.inf
    return math.exp(brentq(excess, near, far, xtol=accuracy)) if far else 1.0
