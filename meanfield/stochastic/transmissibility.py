"""The chance that a case ever transmits along each edge of a graph."""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import CubicSpline

from meanfield.stochastic.natural_history import NaturalHistory, Transmission, groups_are_alike
from outbreak.arrays import Array
from outbreak.graphs.contacts import Contacts
from outbreak.plan import Plan

_KNOTS = 600


class Transmissibility:
    """A disease on a graph at the rates of day 0, with that day's `measures` or without.

    Attributes:
        group: (node): its group.
        strengths: (edge): what multiplies its source's `emits` to give the edge's hazard.
    """

    def __init__(
        self, plan: Plan, graph: Contacts, transmission: Transmission, *, measures: bool
    ) -> None:
        self.graph, self.transmission = graph, transmission
        self.group = plan.members.of(np.arange(graph.n_nodes)).astype(np.int64)
        self.strengths = (transmission.takes / plan.mixing.scale)[self.group][graph.indices]
        self.strengths *= graph.edge_weights
        if measures and (open_share := plan.mixing.open_share(0.0)) is not None:
            self.strengths *= open_share
        self.histories = [
            NaturalHistory(plan, g, plan.infectiousness, isolation=measures)
            for g in range(len(plan.members.names))
        ]
        self._alike = groups_are_alike(plan) and np.ptp(self.strengths) == 0

    def by_compartment(self, group: int, strengths: Array) -> Array:
        """(strength, compartment): the chance for a case of that group who starts there."""
        hazards = np.outer(strengths, self.transmission.emits[group])
        return self.histories[group].event_chance(hazards)

    def chances(self, factor: float = 1.0) -> Array:
        """(edge): a new case's chance, at `factor` times the transmission; one if all agree."""
        if self._alike:
            return self._of_new_cases(0)(factor * self.strengths[:1])
        chances = np.zeros(len(self.strengths))
        for g, (edges, distinct, back) in enumerate(self._by_group):
            chances[edges] = _tabulated(self._of_new_cases(g), factor * distinct)[back]
        return chances

    def _of_new_cases(self, group: int) -> Callable[[Array], Array]:
        return lambda strengths: self.by_compartment(group, strengths) @ self.transmission.entries

    @cached_property
    def _by_group(self) -> list[tuple[NDArray[np.int64], Array, NDArray[np.int64]]]:
        """For each group its open edges, their distinct strengths, and which each edge has."""
        source = np.where(self.strengths > 0, np.repeat(self.group, self.graph.degrees), -1)
        edges = [np.flatnonzero(source == g) for g in range(len(self.histories))]
        return [(own, *np.unique(self.strengths[own], return_inverse=True)) for own in edges]


def _tabulated(chance: Callable[[Array], Array], strengths: Array) -> Array:
    """`chance` at sorted strengths; from a spline where there are many, as it is smooth."""
    if len(strengths) <= _KNOTS or strengths[-1] < strengths[0] * (1 + 1e-9):
        return chance(strengths)
    knots = np.linspace(math.log(strengths[0]), math.log(strengths[-1]), _KNOTS)
    logs = np.log(np.maximum(chance(np.exp(knots)), 1e-300))
    return np.exp(CubicSpline(knots, logs)(np.log(strengths)))
