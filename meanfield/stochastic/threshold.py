"""A graph's own reproduction number, and the transmission at which it is 1."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import brentq

from meanfield.chains import OUTBREAKS, Growth, chains_of
from meanfield.requirements import concrete_plan
from meanfield.stochastic.natural_history import can_be_reinfected, one_kind_of_case
from meanfield.stochastic.transmissibility import Transmissibility
from outbreak.arrays import Array
from outbreak.errors import InputError, notify
from outbreak.model.disease import TRANSMISSION
from outbreak.plan import Plan
from outbreak.scenario import Scenario

_WHAT = "A graph's reproduction number"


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

    It is the leading eigenvalue of the non-backtracking matrix of the real edges, each with the
    chance T that a case ever transmits along it: T (k - 1) if all have k contacts. Where short
    loops make that too high, a notice says so.

    >>> import epigap as eg
    >>> flu = eg.Scenario(eg.sir(tau=0.05, gamma=0.2), 100, contacts="regular:10", initial={"I": 1})
    >>> round(eg.graph_threshold(flu.realize(1)).reproduction_number, 9)
    1.8
    """
    plan = concrete_plan(scenario, _WHAT)
    spread = GraphSpread(plan)
    beta = spread.beta
    if beta == 0 or not spread.edges.transmission.emits.any():
        return _without_transmission(scenario)

    method = "leading eigenvalue of the non-backtracking matrix of transmission chances"
    if spread.edges.graph.timing is not None:
        method += ", on the aggregated graph"
    if can_be_reinfected(plan):
        method += ", without reinfection, which lowers the threshold"
    now = spread.number(spread.edges.chances())
    factor = _critical_factor(lambda x: spread.number(spread.edges.chances(x)), now)
    spread.chains.check_lasting(_WHAT)
    spread.caution(
        spread.edges.chances(factor if 0 < factor < math.inf else 1.0),
        "they make the true reproduction number lower than it says, and the threshold higher",
    )
    r0 = scenario.r0
    return GraphThreshold(now, factor * beta, factor * r0 if r0 < math.inf else math.nan, method)


class GraphSpread:
    """Early spread on a plan's graph, with everyone susceptible and no interventions."""

    def __init__(self, plan: Plan) -> None:
        if plan.graph is None:
            raise InputError(
                "A well-mixed scenario has no graph; its threshold is scenario.r0 = 1."
            )
        self._plan, self._graph, self.chains = plan, plan.graph, chains_of(plan.graph)
        self.edges = self.among(plan.model.susceptible)
        self._latest: Growth | None = None

    @property
    def beta(self) -> float:
        """The plan's `beta`; if that is not one number, the mean rate of the most infectious."""
        plan, (emits, takes, _) = self._plan, self.edges.transmission
        for key, value in plan.model.parameters.items():
            if key in TRANSMISSION and isinstance(value, float):
                return value * float(plan.timeline.to_beta[0])
        shares = plan.members.sizes / plan.population
        return float((shares @ takes) * (shares @ emits.max(axis=1)))

    def among(self, compartment: str) -> Transmissibility:
        """The transmission to people who are in that compartment."""
        transmission = one_kind_of_case(
            self._plan, lambda why: InputError(f"{_WHAT} {why}; use scenario.r0."), compartment
        )
        return Transmissibility(self._plan, self._graph, transmission, measures=False)

    def number(self, chances: Array) -> float:
        """The reproduction number, if the edges transmit with these chances."""
        self._latest = self.chains.growth(chances, self._latest)
        return self._latest.factor

    def typical_cases(self, chances: Array, count: int) -> NDArray[np.int64]:
        """So many nodes, drawn from where the growth takes place; none if there is no growth."""
        if self.number(chances) == 0 or self._latest is None:
            return np.zeros(0, dtype=np.int64)
        shares = self.chains.centre(self._latest)
        return np.random.default_rng(1).choice(len(shares), count, p=shares)

    def caution(self, chances: Array, of_loops: str) -> None:
        """Give a notice for each assumption that fails at these chances."""
        starts = self.typical_cases(chances, OUTBREAKS)
        self.chains.check_loops(chances, starts[:, None], of_loops)
        if self._latest and not self._latest.settled:
            notify(f"{_WHAT} settles slowly on this graph, and may be off by over 1%.")
        if can_be_reinfected(self._plan):
            notify(
                f"{_WHAT} leaves out reinfection, which helps this disease to spread: it may "
                "persist where that number is below 1."
            )
        if self._graph.timing is not None:
            notify(
                f"{_WHAT} is that of the aggregated graph. It does not see when contacts happen, "
                "which can change it either way; simulate to check it."
            )


def _without_transmission(scenario: Scenario) -> GraphThreshold:
    """For beta = 0. The threshold does not depend on beta, so it is found at beta = 1."""
    given = [value for key, value in scenario.disease.parameters.items() if key in TRANSMISSION]
    if not given or given == [1.0]:
        return GraphThreshold(0.0, math.inf, math.inf, "no contact transmits")
    return graph_threshold(scenario.replace(beta=1.0))._replace(reproduction_number=0.0)


def _critical_factor(number: Callable[[float], float], now: float) -> float:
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
    return math.exp(brentq(excess, near, far, xtol=1e-9)) if far else 1.0
