"""Where the equations of homogeneous mixing end up, at constant rates."""

import math
from contextlib import suppress
from itertools import islice
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from meanfield.closures.homogeneous import Homogeneous
from meanfield.ode.reactions import OUTSIDE
from meanfield.ode.steppers import RightHandSide, adaptive_steps
from outbreak.arrays import Array
from outbreak.errors import InputError


class End(NamedTuple):
    """The outcome of following the equations until `day`."""

    state: Array | None
    """The stable equilibrium that they came to, with or without infection; `None` if to none."""
    day: float
    fewest: float
    """The fewest infected at any time when their number was falling."""


class LongRun:
    """The equilibria of a system that starts from a given state.

    Attributes:
        infected: (variable): whether it holds cases.
        moving: (variable): those to solve for, which is all but those that nobody leaves and that
            affect no rate.
        seeded: (variable): whether anybody ever comes there from the start.
    """

    def __init__(self, system: Homogeneous, start: Array) -> None:
        self._system, self._start, self.reactions = system, start, system.reactions
        reactions, plan = system.reactions, system.reactions.plan
        self._rates, people = reactions.rates(0.0, 0), start[: reactions.size]
        self.infected = plan.infected[reactions.compartment]
        left = np.isin(np.arange(reactions.size), reactions.source[self._rates > 0])
        felt = plan.timeline.sources.any(axis=(0, 1)) | (plan.alive & reactions.living)
        self.moving = left | felt[reactions.compartment]
        self.seeded = people > 0
        for _ in people:
            entered = reactions.target[self._can_happen() & (reactions.target != OUTSIDE)]
            self.seeded[entered] = True
        self._changes = reactions.stoichiometry.toarray()[self.moving]
        self._slowest = self._rates[self._rates > 0].min(initial=1.0)
        self._nobody = 1e-14 * people.sum()

    def _can_happen(self) -> NDArray[np.bool_]:
        return self.reactions.fluxes(0.0, self.seeded.astype(float), 0) > 0

    def is_endemic(self, state: Array) -> bool:
        """Whether anybody is infected."""
        return bool(state[self.infected].sum() > self._nobody)

    def is_stable(self, state: Array) -> bool:
        """Whether no small change grows, among those that the first cases can bring about."""
        slopes = self._slopes(state, self.moving & self.seeded)
        growth = np.linalg.eigvals(slopes).real.max(initial=0.0)
        return bool(growth <= 1e-10 * np.abs(slopes).max(initial=0.0))

    def follow(self) -> End:
        """Solve the equations until they are close to a stable equilibrium, and find that exactly.

        Only the path can tell which of several it is, and how many people it leaves for good in
        compartments such as R.
        """
        plan, size = self.reactions.plan, self.reactions.size
        rhs, state, day = RightHandSide(self._system), self._start[:size], 0.0
        steps = adaptive_steps(rhs, 0.0, 1e6 / self._slowest, self._start, 1e-7, plan.infected)
        fewest, found = math.inf, None
        most_steps = int(np.clip(1e5 / size, 1500, 6000))
        # The search also ends if the population grows without bound, or the solver fails.
        with np.errstate(all="ignore"), suppress(InputError, np.linalg.LinAlgError):
            for k, step in enumerate(islice(steps, most_steps)):
                before, state, day = state[self.infected].sum(), step.state[:size], step.end
                if (cases := state[self.infected].sum()) < before:
                    fewest = min(fewest, max(cases, 0.0))
                if state[self.moving].sum() > 1e12 * self._start.sum():
                    break
                if k % 50 == 49 and (found := self._nearby(state)) is not None:
                    break
            else:
                found = self._nearby(state)
        if found is not None and fewest > found[self.infected].sum() / 2:
            fewest = math.inf
        return End(found, day, fewest)

    def _nearby(self, state: Array) -> Array | None:
        """The stable equilibrium within a thousandth of `state`, if there is one."""
        slack = 1e-3 * np.abs(state) + 1e-7 * state[self.infected].sum() + self._nobody
        if not (np.abs(self._newton_step(state)) <= slack[self.moving]).all():
            return None
        found = self._newton(state.copy())
        return found if found is not None and self.is_stable(found) else None

    def from_above(self, *, seeded_only: bool) -> Array | None:
        """An endemic equilibrium, whether or not the equations lead there; `None` if none is found.

        Newton's method alone could find the disease-free state. So the first steps freeze the
        forces of infection, starting from their highest values. Each step is then a linear problem
        with a positive solution, and the steps descend towards the endemic state.
        """
        reactions, state = self.reactions, self._start[: self.reactions.size].copy()
        leaving = reactions.source[:, None] == np.flatnonzero(self.moving)
        hazards = self._rates * (self._can_happen() | (not seeded_only))
        for _ in range(30):
            inflows = reactions.fluxes(0.0, state, 0)
            fluxes = np.where(leaving.any(axis=1), hazards * state[reactions.source], inflows)
            state[self.moving] += self._step(self._changes @ (hazards[:, None] * leaving), fluxes)
            if not self.is_endemic(state):
                return None
            hazards = reactions.hazards(0.0, state, 0)
        found = self._newton(state)
        return found if found is not None and self.is_endemic(found) else None

    def _newton(self, state: Array) -> Array | None:
        for _ in range(170):
            step = self._newton_step(state)
            state[self.moving] += step
            if (np.abs(step) <= 1e-8 * np.abs(state[self.moving]) + 1e-3 * self._nobody).all():
                cleaned = np.where(state > self._nobody / 100, state, 0.0)
                return cleaned if state.min() > -self._nobody else None
        return None

    def _newton_step(self, state: Array) -> Array:
        return self._step(self._slopes(state, self.moving), self.reactions.fluxes(0.0, state, 0))

    def _slopes(self, state: Array, among: NDArray[np.bool_]) -> Array:
        return np.asarray(self.reactions.jacobian(0.0, state, 0).toarray()[np.ix_(among, among)])

    def _step(self, slopes: Array, fluxes: Array) -> Array:
        """A very long implicit Euler step: like Newton's, but it keeps conserved totals."""
        inertia = 1e-6 * self._slowest * np.eye(len(slopes))
        return np.asarray(np.linalg.solve(inertia - slopes, self._changes @ fluxes))
