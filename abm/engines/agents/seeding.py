"""Who starts a run in which compartment."""

import numpy as np
from numpy.typing import NDArray

from outbreak.plan.seeding import Seeding

_FREE = -1


def starting_states(
    seeding: Seeding, groups: NDArray[np.int64], susceptible: int, rng: np.random.Generator
) -> NDArray[np.int64]:
    """The compartment of each person, given the group of each."""
    states = np.full(len(groups), _FREE)
    states[seeding.nodes] = seeding.node_compartments

    def scatter(counts: NDArray[np.int64], among: NDArray[np.bool_]) -> None:
        chosen = rng.choice(np.flatnonzero(among), counts.sum(), replace=False)
        states[chosen] = np.repeat(np.arange(len(counts)), counts)

    for group in np.flatnonzero(seeding.in_group.any(axis=1)):
        scatter(seeding.in_group[group], (states == _FREE) & (groups == group))
    scatter(seeding.anywhere, states == _FREE)
    return np.where(states == _FREE, susceptible, states)
