"""The states of a finite population: which can be reached, and their chances at the start."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import betaln

from meanfield.ode.reactions import Reactions
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.plan.campaigns import Campaign
from outbreak.plan.seeding import Seeding

MAX_STATES = 1_000_000
MAX_ENTRIES = 50_000_000
"""States times reactions."""
Counts = NDArray[np.int64]


class StateDistribution(NamedTuple):
    """A distribution over states: distinct rows of (state, variable) counts, and their chances."""

    states: Counts
    chances: Array


def too_large(reason: str) -> InputError:
    """The refusal of a master equation that is past a limit."""
    return InputError(
        f"The master equation {reason}. Use fewer people, compartments or stages; "
        "for large populations use linear_noise, or simulate."
    )


def keys(states: Counts) -> NDArray[np.uint64]:
    """A 64-bit hash of each state. It is linear, so a reaction adds a constant to it."""
    return states.astype(np.uint64) @ _multipliers(states.shape[-1])


@cache
def _multipliers(n: int) -> NDArray[np.uint64]:
    """Random odd multipliers: among a million states, hashes collide with chance under 1e-7."""
    return np.random.default_rng(0).integers(2**64, size=n, dtype=np.uint64) | np.uint64(1)


def jumps(reactions: Reactions) -> Counts:
    """(reaction, variable): the change that each reaction makes to the state."""
    return np.asarray(reactions.stoichiometry.T.toarray(), dtype=np.int64)


def initial_distribution(reactions: Reactions, seeding: Seeding) -> StateDistribution:
    """The distribution on day 0. People placed at random fall into groups hypergeometrically."""
    plan, first = reactions.plan, reactions.first
    s = plan.model.compartments.index(plan.model.susceptible)
    # A last column for each group holds those not yet placed, who end up susceptible.
    start = np.r_[reactions.place(seeding.placed), plan.members.sizes - seeding.placed.sum(axis=1)]
    distribution = StateDistribution(start[None].astype(np.int64), np.ones(1))
    free = reactions.size + np.arange(len(first))
    for c in np.flatnonzero(seeding.anywhere):
        distribution = _move_at_random(distribution, free, first[:, c], seeding.anywhere[[c]])
    distribution.states[:, first[:, s]] += distribution.states[:, free]
    return _merged(distribution.states[:, : reactions.size], distribution.chances)


def vaccinated(
    distribution: StateDistribution, reactions: Reactions, campaign: Campaign
) -> StateDistribution:
    """The distribution just after a campaign, whose doses depend on how many are eligible."""
    distribution = StateDistribution(
        distribution.states[distribution.chances > 0],
        distribution.chances[distribution.chances > 0],
    )
    eligible = (reactions.compartment == campaign.source) & campaign.groups[reactions.group]
    sources = np.flatnonzero(eligible)
    totals, back = np.unique(distribution.states[:, sources].sum(axis=1), return_inverse=True)
    doses = np.array([campaign.doses(int(total)) for total in totals])[back]
    targets = reactions.first[reactions.group[sources], campaign.target]
    return _move_at_random(distribution, sources, targets, doses)


def _move_at_random(
    distribution: StateDistribution, sources: Counts, targets: Counts, people: Counts
) -> StateDistribution:
    """Move so many `people` in each state, drawn without replacement from all the `sources`."""
    states, chances = distribution.states.copy(), distribution.chances
    people = np.broadcast_to(people, chances.shape)
    for k, (source, target) in enumerate(zip(sources, targets, strict=True)):
        here, later = states[:, source], states[:, sources[k + 1 :]].sum(axis=1)
        least = np.maximum(people - later, 0)
        options = np.minimum(people, here) - least + 1
        if options.sum() > MAX_STATES:
            raise too_large(f"has over its limit of {MAX_STATES:,} states")
        row = np.repeat(np.arange(len(states)), options)
        taken = np.arange(len(row)) - (np.cumsum(options) - options - least)[row]
        here, later, people = here[row], later[row], people[row]
        logs = _log_choose(here, taken) + _log_choose(later, people - taken)
        chances = chances[row] * np.exp(logs - _log_choose(here + later, people))
        states, people = states[row], people - taken
        states[:, source] -= taken
        states[:, target] += taken
    return _merged(states, chances)


def _log_choose(n: Counts, k: Counts) -> Array:
    return np.asarray(-np.log1p(n) - betaln(n - k + 1, k + 1))


def _merged(states: Counts, chances: Array) -> StateDistribution:
    _, one, back = np.unique(keys(states), return_index=True, return_inverse=True)
    return StateDistribution(states[one], np.bincount(back, chances).astype(float))


def reachable_states(
    start: Counts, steps: Counts, possible: Callable[[Counts, int], NDArray[np.bool_]]
) -> list[Counts]:
    """The states that are first reached by 0, 1, 2... of the (reaction, variable) `steps`.

    `possible(states, found)` marks the (state, reaction) steps that can be taken. It is told how
    many states were `found` so far, so that it can refuse early.
    """
    shifts, found, frontier = keys(steps), [start], start
    seen = set(keys(start).tolist())
    while len(frontier):
        row, reaction = np.nonzero(possible(frontier, len(seen)))
        after, one = np.unique(keys(frontier)[row] + shifts[reaction], return_index=True)
        new = one[np.array([key not in seen for key in after.tolist()], dtype=bool)]
        seen.update(after.tolist())
        frontier = frontier[row[new]] + steps[reaction[new]]
        found.append(frontier)
    return found


def positions(known: NDArray[np.uint64], wanted: NDArray[np.uint64]) -> Counts:
    """Where each of the `wanted` keys is among the `known`, or -1."""
    order = np.argsort(known)
    nearest = order[np.minimum(np.searchsorted(known[order], wanted), len(known) - 1)]
    return np.where(known[nearest] == wanted, nearest, -1)
