"""How early luck moves a major outbreak in time, from the branching process of its first cases.

Once cases are many they grow as W exp(r t) times the ODE's, where W is settled by the first few and
has mean 1. So a run either dies out (W = 0) or follows the ODE log(W) / r days early. Morris,
Maclean and Black use this to stand in for simulation.

With psi = 1 - E[exp(-s W)] for one case and s = exp(r x), psi obeys the backward equations of the
process in x. Over all first cases, and given that they take off, it is the chance that an
exponential variable divided by W is below s. That gives the moments of log W without inverting a
Laplace transform.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special
from scipy.integrate import solve_ivp
from scipy.optimize import brentq

from meanfield.ode.reactions import OUTSIDE, Reactions
from meanfield.quadrature import Rule, gauss_rule
from meanfield.stochastic.branching import before_the_outbreak, mixed_major_chance
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.plan import Plan

_STAGES, _LEVELS, _POINTS = 20, 8, 12
_LOG_S = np.linspace(-20, 100, 4801)


class TimeShift(NamedTuple):
    """A run takes off with `chance`, and is then ahead of the ODE by days of this mean and sd."""

    chance: float
    growth: float
    mean: float
    sd: float

    @property
    def law(self) -> tuple[float, float]:
        """The shape and scale of the gamma law of W that has this mean and sd of the shift.

        For SIR from one case it is exact, with shape 1.
        """
        variance = (self.sd * self.growth) ** 2
        shape = brentq(lambda k: special.polygamma(1, k) - variance, 1e-3, 1e12)
        return shape, math.exp(self.mean * self.growth - special.digamma(shape))

    def factors(self) -> Rule:
        """A few values of W, by which to multiply the ODE's first cases, and their weights."""
        (shape, scale), (nodes, weights) = self.law, np.polynomial.hermite_e.hermegauss(_POINTS)
        return scale * special.gammaincinv(shape, special.ndtr(nodes)), weights / weights.sum()


def time_shift(plan: Plan) -> TimeShift:
    """Under homogeneous mixing. Stays that are no sum of exponentials are approximated by one."""
    if (chance := mixed_major_chance(plan)) == 0:
        raise InputError("Under homogeneous mixing no outbreak takes off, so none is shifted.")
    moves, births, first = _one_case(plan)
    levels, weights = gauss_rule(plan.infectiousness, _LEVELS)
    levels = levels / (levels @ weights)
    roots, vectors = np.linalg.eig(moves + births)
    growth = float(roots.real.max())
    # A case's reproductive value: the part of W that it is expected to bring.
    worth = np.abs(vectors[:, roots.real.argmax()].real)
    if growth <= 0 or first @ worth < 1e-9:
        raise InputError("The first cases do not lead to the fastest growth; simulate instead.")
    worth = np.linalg.solve(growth * np.eye(len(moves)) - moves, births @ worth) / (first @ worth)

    def slopes(_: float, flat: Array) -> Array:
        psi = flat.reshape(len(levels), -1)
        caused = np.outer(levels, births @ (weights @ psi))
        return np.asarray((psi @ moves.T + (1 - psi) * caused).ravel() / growth)

    start = math.exp(_LOG_S[0]) * np.outer(levels, worth).ravel()
    path = solve_ivp(slopes, _LOG_S[[0, -1]], start, "LSODA", _LOG_S, rtol=1e-9, atol=1e-20).y
    psi = np.tensordot(weights, path.reshape(len(levels), len(moves), -1), 1)
    below = -np.expm1(first @ np.log1p(-np.clip(psi, 0, 1 - 1e-16)))
    shares, middles = np.diff(below) / below[-1], (_LOG_S[1:] + _LOG_S[:-1]) / 2
    mean = float(shares @ middles)
    # The logarithm of the exponential variable has mean -0.577 and variance pi^2 / 6.
    variance = shares @ (middles - mean) ** 2 - math.pi**2 / 6 - np.diff(_LOG_S)[0] ** 2 / 12
    sd = math.sqrt(max(variance, 1e-9))
    return TimeShift(chance, growth, (-np.euler_gamma - mean) / growth, sd / growth)


def _one_case(plan: Plan) -> tuple[Array, Array, Array]:
    """Over a case's states: its (from, to) rates of moving and of infecting; the first cases."""
    reactions = Reactions(plan, living=plan.living, stages=_STAGES)
    cases = np.flatnonzero(plan.infected[reactions.compartment])
    state = reactions.place(before_the_outbreak(plan))
    slopes = reactions.flux_jacobian(0.0, state, 0)[:, cases].toarray()
    changes = reactions.stoichiometry[cases].toarray()
    infects = reactions.is_infection & (reactions.source != OUTSIDE)
    moves, births = ((changes[:, kind] @ slopes[kind]).T for kind in (~infects, infects))
    return moves, births, reactions.place(plan.seeding.expected)[cases]
