"""Pairs: the edges between each two states, beside the people of each degree in each state.

This is the compact pairwise model of House and Keeling, for any disease. The neighbours of all
nodes in state x are taken to be alike, whatever the node's degree. With p[x, y] the share of
their edges that lead to y, and kappa[x] their mean number of further edges, the triples are

    [a x y] = [x a] kappa[x] p[x, y] ((1 - phi) + phi p[a, y] / sum_b p[x, b] p[b, y]).

A share phi of triples are triangles, in which y is also a neighbour of a. The denominator keeps
the number of edges right. On a regular graph without triangles this is the classical pairwise
model, and where nobody returns to susceptible it agrees with the edge-based one.
"""

import math

import numpy as np

from meanfield.closures import graph_of
from meanfield.closures.classwise import Classwise
from meanfield.closures.node_classes import (
    InitialState,
    averaging_notices,
    classify,
    require_undirected,
    shares,
    strengths,
)
from meanfield.closures.person_states import LEVELS, PersonStates
from outbreak.arrays import Array
from outbreak.errors import InputError
from outbreak.graphs.contacts import Contacts
from outbreak.graphs.describe import transitivity
from outbreak.plan import Plan
from outbreak.plan.campaigns import Campaign

MOST_STAGES = 50
MOST_ENDS = 1000
"""The limit on states times groups. The number of pair variables is its square."""
LEAST_CLUSTERING = 0.002


class Pairwise(Classwise):
    """`Classwise`'s state vector, then the edges between each (state, group) and each other."""

    def __init__(self, plan: Plan) -> None:
        graph, infectiousness = graph_of(plan), plan.infectiousness
        require_undirected("pairwise", graph)
        stages = MOST_STAGES // (LEVELS // 2 if infectiousness and infectiousness.variance else 1)
        person, start = PersonStates(plan, infectiousness, stages), InitialState(plan, graph)
        self._ends = person.size * person.groups
        if self._ends > MOST_ENDS:
            raise InputError(
                f"The pairwise closure would follow pairs of {self._ends:,} states and groups, "
                f'over its limit of {MOST_ENDS:,}; use fewer groups, or closure="edge_based".'
            )
        super().__init__(graph, person, classify(plan, graph), start)
        counted = start.pairs()
        self._strengths = strengths(plan, counted)
        self.start = np.r_[self.start, person.place_pairs(counted).ravel()]
        infected = np.repeat(person.is_infected, person.groups)
        self.vanishing = np.r_[self.vanishing, np.logical_or.outer(infected, infected).ravel()]
        self.notices = [*self.notices, *averaging_notices("pairwise", plan, graph)]
        self._phi = excess_clustering(graph)
        if self._phi:
            self.notices.append(
                f"The pairwise closure uses a clustering of {self._phi:.3g}, which is what the "
                "graph has beyond a random one with the same degrees."
            )

    def _pairs(self, state: Array) -> Array:
        """(state, group, other end): the edge counts; the last axis is (state, group) flattened."""
        return state[-(self._ends**2) :].reshape(self._person.size, -1, self._ends)

    def derivative(self, day: float, state: Array, segment: int) -> Array:
        person, classes = self._person, self._classes
        people, pairs, rates = self._people(state), self._pairs(state), person.rates(day, segment)
        exposed = person.source[: person.contacts]
        # (contact move, group, other end): the hazard along one edge, divided by beta.
        direct = person.emits[person.kind, None] * self._strengths[segment][:, None, :]
        direct = direct.reshape(person.contacts, person.groups, self._ends)
        neighbours = shares(pairs)
        hazards = direct * neighbours[exposed]
        exposure = hazards.sum(axis=-1)[:, classes.group] * classes.degree

        stubs = np.maximum(people[exposed], 0.0) * classes.degree
        excess_degree = classes.total(stubs * (classes.degree - 1))
        excess_degree /= np.maximum(classes.total(stubs), 1e-300)
        fluxes = pairs[person.source] * rates[..., None]
        third = self._triple_hazard(hazards, neighbours, neighbours[exposed])
        fluxes[: person.contacts] *= direct + excess_degree[..., None] * third
        one_end = (person.changes @ fluxes.reshape(len(fluxes), -1)).reshape(self._ends, -1)
        return np.concatenate(
            [*self._flows(people, rates, exposure), (one_end + one_end.T).ravel()]
        )

    def _triple_hazard(self, hazards: Array, neighbours: Array, own: Array) -> Array:
        """(contact move, group, other end): the hazard to a pair's node from one other neighbour.

        This is the closure of the triples in the module's docstring, summed over that neighbour's
        states y. `neighbours` is p, and `own` its rows for the states that contact acts on.
        """
        unrelated = hazards.sum(axis=-1, keepdims=True)
        if not self._phi:
            return unrelated
        # The tiny term turns 0 / 0 into 1 where no triangle could hold a neighbour in state y.
        onward = neighbours.reshape(self._ends, -1) + 1e-290
        shared = (hazards / np.maximum(own @ onward, 1e-290)) @ onward.T
        return (1 - self._phi) * unrelated + self._phi * shared

    def vaccinate(self, state: Array, campaign: Campaign, share: float) -> Array:
        person, classes = self._person, self._classes
        stubs = self._people(state)[person.eligible(campaign)] * classes.degree
        reached = classes.total(stubs * self._chances(state, campaign, share))
        reached /= np.maximum(classes.total(stubs), 1e-300)
        after, pairs = super().vaccinate(state, campaign, share), self._pairs(state)
        for _ in range(2):
            moved = person.vaccinated(pairs, campaign, reached[..., None])
            pairs = moved.reshape(self._ends, -1).T.reshape(pairs.shape)
        after[-pairs.size :] = pairs.ravel()
        return after


def excess_clustering(graph: Contacts) -> float:
    """The share of triples that are closed beyond chance; zero if chance could explain them.

    A random graph with these degrees has a Poisson number of triangles with mean kappa^3 / 6.
    The closure is derived for such graphs, so those triangles are no reason to correct it.
    """
    degrees = graph.degrees.astype(float)
    triples = float(degrees @ (degrees - 1))
    if not triples:
        return 0.0
    triangles = (triples / degrees.sum()) ** 3 / 6
    by_chance, noise = 6 * triangles / triples, 6 * math.sqrt(triangles) / triples
    excess = transitivity(graph) - by_chance
    return excess / (1 - by_chance) if excess > max(4 * noise, LEAST_CLUSTERING) else 0.0
