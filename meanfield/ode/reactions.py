"""The well-mixed model as reactions among variables, one to each group, compartment and stage."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import sparse

from meanfield.ode.linear_chain import MAX_STAGES, approximation, chain
from outbreak.arrays import Array
from outbreak.plan import Plan
from outbreak.plan.campaigns import Campaign

OUTSIDE = -1
"""The source of an inflow, and the target of an outflow."""
_DENSE = 20_000
"""Up to so many entries, a dense product is quicker than a sparse one."""


class Reactions:
    """Reaction r moves one person from variable `source[r]` to `target[r]`.

    A compartment with a timed exit is a chain of stages that people enter at the first. Every
    other transition acts on each stage of its source.

    Attributes:
        group, compartment: (variable) arrays. The stages of a compartment lie side by side.
        first: (group, compartment): the variable that people enter.
        transition, reaction_group: (reaction): the model's transition, and the group it acts in.
        is_contact, is_infection: (reaction): whether it needs a contact, and makes a new case.
        entered: (reaction): the flat (group, compartment) that it leads into, or `OUTSIDE`.
        stage_rates: (reaction): the rate at which it ends a stage of a timed stay, or else zero.
        is_exact: Whether every stay has exactly the distribution of its chain.
        notices: One for each stay that its chain only approximates.
    """

    def __init__(self, plan: Plan, *, living: bool = False, stages: int = MAX_STAGES) -> None:
        self.plan, self.living = plan, living
        model, groups = plan.model, len(plan.members.names)
        lengths = np.ones((groups, len(model.compartments)), dtype=np.int64)
        self._chains, notices = {}, []
        for t, stays in zip(model.transitions, plan.timeline.stays, strict=True):
            for g, stay in enumerate(stays):
                if stay is not None and t.source:
                    c = model.compartments.index(t.source)
                    self._chains[g, c] = links = chain(stay, stages)
                    lengths[g, c] = len(links.out)
                    notices += [] if links.exact else [approximation(t.source, stay, links)]
        self.notices = list(dict.fromkeys(notices))
        self.is_exact = all(links.exact for links in self._chains.values())
        self._lengths = lengths
        self.size = int(lengths.sum())
        self.first = np.cumsum(lengths).reshape(lengths.shape) - lengths
        cell = np.repeat(np.arange(lengths.size), lengths.ravel())
        self.group, self.compartment = np.divmod(cell, lengths.shape[1])

        *numbers, self.stage_rates = np.array(list(self._list())).T
        self.source, self.target, self.transition, self.reaction_group = np.array(numbers, int)
        self.is_contact = np.array([bool(t.by) for t in model.transitions])[self.transition]
        infects = np.array([model.is_infection(t) for t in model.transitions])[self.transition]
        same = self.compartment[self.source] == self.compartment[self.target]
        self.is_infection = infects & ~(same & (self.source != OUTSIDE))
        enters = (self.target != OUTSIDE) & np.isin(self.target, self.first)
        self.entered = np.where(enters, cell[self.target], OUTSIDE)
        self._plan_factors()
        self._smooth = plan.timeline.is_smooth
        self._rates_cache: tuple[int, Array] = (-1, np.empty(0))

    def _list(self) -> Iterator[tuple[int, int, int, int, float]]:
        """Each reaction's source, target, transition, group and, if it ends a stage, rate."""
        model = self.plan.model
        index = model.compartments.index
        for j, t in enumerate(model.transitions):
            for g, first in enumerate(self.first):
                target = first[index(t.target)] if t.target else OUTSIDE
                if t.source is None:
                    yield OUTSIDE, target, j, g, 0.0
                    continue
                c = index(t.source)
                links = self._chains[g, c] if self.plan.timeline.stays[j][g] else None
                for k, v in enumerate(range(first[c], first[c] + self._lengths[g, c])):
                    if links is None or links.out[k]:
                        yield v, target, j, g, links.out[k] if links else 0.0
                    if links and links.onward[k]:
                        yield v, v + 1, j, g, links.onward[k]

    def _plan_factors(self) -> None:
        """Index the two factors of each reaction's flux, which is rate * first * second.

        Both are entries of the vector [state, forces of infection, group sizes, 1]. The first is
        the people in the source, or 1 for an inflow. The second is the force of infection (over
        `beta`) for a contact, the group's size for an inflow per head, and otherwise 1.
        """
        model, timeline = self.plan.model, self.plan.timeline
        n, groups, g = self.size, len(self.first), self.reaction_group
        contacts = np.flatnonzero([bool(t.by) for t in model.transitions])
        sizes = n + len(contacts) * groups
        one = sizes + groups
        per_capita = np.array([t.per_capita for t in model.transitions])[self.transition]
        force = n + np.searchsorted(contacts, self.transition) * groups + g
        self._first_factor = np.where(self.source == OUTSIDE, one, self.source)
        self._second_factor = np.where(self.is_contact, force, np.where(per_capita, sizes + g, one))
        self._both_factors = np.concatenate([self._first_factor, self._second_factor])
        self._use_affine = not self.living and n * len(self._both_factors) <= _DENSE // 4
        self._affine_cache: tuple[int, Array, Array] = (-1, np.empty(0), np.empty(0))
        self._factors = np.concatenate([np.zeros(sizes), self.plan.members.sizes, [1.0]])
        self._forces, self._sizes = slice(n, sizes), slice(sizes, one)

        weights = timeline.sources[contacts][:, self.group, self.compartment]
        k, v = np.nonzero(weights)
        self._infectiousness = matrix(weights[k, v], v, k * groups + self.group[v], (n, sizes - n))
        alive = self.plan.alive[self.compartment]
        self._alive = matrix(alive, np.arange(n), self.group, (n, groups))

    @cached_property
    def stoichiometry(self) -> sparse.csr_array:
        """(variable, reaction): what each reaction adds."""
        return sparse.csr_array(matrix(*self.changes(), (self.size, len(self.source))))

    def changes(self) -> tuple[Array, NDArray[np.int64], NDArray[np.int64]]:
        """The entries of the stoichiometry, with their variables and reactions."""
        ends = np.array([self.source, self.target])
        side, reaction = np.nonzero(ends != OUTSIDE)
        return 2.0 * side - 1, ends[side, reaction], reaction

    def place(self, counts: ArrayLike) -> Array:
        """The state in which (group, compartment) counts have just entered their compartments."""
        state = np.zeros(self.size)
        state[self.first] = counts
        return state

    def counts(self, states: Array) -> Array:
        """(..., group, compartment): states of shape (..., variable), summed over stages."""
        if self.size > self.first.size:
            states = np.add.reduceat(states, self.first.ravel(), axis=-1)
        return states.reshape(states.shape[:-1] + self.first.shape)

    def vaccinate(self, state: Array, campaign: Campaign, share: float) -> Array:
        """A new state in which that `share` of those eligible has moved."""
        eligible = (self.compartment == campaign.source) & campaign.groups[self.group]
        moved = np.where(eligible, share * state, 0.0)
        after = state - moved
        after[self.first[:, campaign.target]] += np.bincount(self.group, moved)
        return after

    def rates(self, day: float, segment: int) -> Array:
        """Each reaction's rate for one person; for a contact, its `beta`."""
        known, rates = self._rates_cache
        if self._smooth or known != segment:
            by_group = self.plan.timeline.rates(day, segment)
            rates = by_group[self.transition, self.reaction_group] + self.stage_rates
            self._rates_cache = segment, rates
        return rates

    def fluxes(self, day: float, states: Array, segment: int) -> Array:
        """(..., reaction): people a day, in states of shape (..., variable)."""
        return self.rates(day, segment) * self.propensities(states, segment)

    def propensities(self, states: Array, segment: int) -> Array:
        """(..., reaction): the propensities without their rate constants, such as S I / N."""
        first, second = self.factors(states, segment)
        return first * second

    def factors(self, states: Array, segment: int) -> tuple[Array, Array]:
        """(..., reaction) twice: the two factors of each propensity, such as S and I / N."""
        if self._use_affine:
            gains, offsets = self._affine(segment)
            both = np.dot(states, gains) + offsets
        else:
            both = self._all_factors(states, segment).take(self._both_factors, -1)
        return both[..., : len(self.source)], both[..., len(self.source) :]

    def hazards(self, day: float, state: Array, segment: int) -> Array:
        """Each reaction's flux for one person in its source; for an inflow, the flux itself."""
        return self.rates(day, segment) * self._all_factors(state, segment)[self._second_factor]

    def _affine(self, segment: int) -> tuple[Array, Array]:
        """The matrix and offset for which `state @ matrix + offset` is all reactions' two factors.

        With a constant N the factors are affine in the state, so they are found by evaluating them
        at zero and at each unit vector. For a small system that one product is the quickest way.
        """
        known, gains, offsets = self._affine_cache
        if known != segment:
            unit_states = np.eye(self.size + 1, self.size)
            probes = self._all_factors(unit_states, segment)[:, self._both_factors]
            gains, offsets = probes[:-1] - probes[-1], probes[-1]
            self._affine_cache = segment, gains, offsets
        return gains, offsets

    def _all_factors(self, states: Array, segment: int) -> Array:
        """(..., factor): the vector [state, forces of infection, group sizes, 1]."""
        lead = states.shape[:-1]
        factors = np.tile(self._factors, (*lead, 1)) if lead else self._factors.copy()
        factors[..., : self.size] = states
        sizes = factors[..., None, self._sizes]
        if self.living:
            sizes[..., 0, :] = states @ self._alive
            sizes = np.where(sizes == 0, 1.0, sizes)
        shares = (states @ self._infectiousness).reshape(*lead, -1, len(self.first)) / sizes
        forces = shares @ self.plan.timeline.mixing[segment].T
        factors[..., self._forces] = forces.reshape(*lead, -1)
        return factors

    def flux_jacobian(self, day: float, state: Array, segment: int) -> sparse.csr_array:
        """(reaction, variable): the derivatives of the fluxes."""
        factors, groups = self._all_factors(state, segment), len(self.first)
        infectiousness = sparse.csr_array(self._infectiousness.T)
        alive = sparse.csr_array(self._alive.T) * float(self.living)
        kinds = infectiousness.shape[0] // groups
        group = np.tile(np.arange(groups), kinds)
        sizes = np.where(factors[self._sizes] == 0, 1.0, factors[self._sizes])[group]
        # The quotient rule, for the infectious share of each group.
        infectious = infectiousness @ state / sizes
        shares = (infectiousness - alive[group] * infectious[:, None]) / sizes[:, None]
        mixing = sparse.kron(sparse.eye_array(kinds), self.plan.timeline.mixing[segment])
        parts = [
            sparse.eye_array(self.size),
            mixing @ shares,
            alive,
            sparse.csr_array((1, self.size)),
        ]
        slopes = sparse.vstack(parts, format="csr")
        rates = self.rates(day, segment)
        return sparse.csr_array(
            slopes[self._first_factor] * (rates * factors[self._second_factor])[:, None]
            + slopes[self._second_factor] * (rates * factors[self._first_factor])[:, None]
        )

    def jacobian(self, day: float, state: Array, segment: int) -> sparse.csr_array:
        """(variable, variable): the derivatives of `stoichiometry @ fluxes`."""
        return self.stoichiometry @ self.flux_jacobian(day, state, segment)


def matrix(values: ArrayLike, rows: Any, columns: Any, shape: tuple[int, int]) -> Any:
    """A matrix with these entries, dense if it is small."""
    if shape[0] * shape[1] > _DENSE:
        return sparse.csr_array((np.asarray(values, dtype=float), (rows, columns)), shape=shape)
    dense = np.zeros(shape)
    np.add.at(dense, (rows, columns), values)
    return dense
