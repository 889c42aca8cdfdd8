"""Base classes for closures whose variables are the people in each state and class of nodes."""

from abc import abstractmethod

import numpy as np

from meanfield.closures.node_classes import Classes, InitialState, vaccination_chances
from meanfield.closures.person_states import PersonStates
from meanfield.ode.system import System
from outbreak.arrays import Array
from outbreak.graphs.contacts import Contacts
from outbreak.limits import require_memory
from outbreak.model.distributions import Distribution
from outbreak.plan.campaigns import Campaign


class Classwise(System):
    """The state vector begins with (state, class) people, then each group's infections so far."""

    def __init__(
        self, graph: Contacts, person: PersonStates, classes: Classes, start: InitialState
    ) -> None:
        self._graph, self._person, self._classes = graph, person, classes
        self._shape = (person.size, len(classes.group))
        self._cells = person.size * len(classes.group)
        require_memory(
            8.0 * 45 * self._cells,
            f"Equations for {person.size:,} states of {len(classes.group):,} kinds of node",
            "Use a closure by degree, or stays with fewer stages.",
        )
        self.start = np.r_[person.place(start.people(classes)).ravel(), np.zeros(person.groups)]
        infected = np.repeat(person.is_infected, len(classes.group))
        self.vanishing = np.r_[infected, np.zeros(person.groups, dtype=bool)]
        self.notices, self.tolerance = person.notices, person.tolerance

    def _people(self, states: Array) -> Array:
        return states[..., : self._cells].reshape(*states.shape[:-1], *self._shape)

    def _flows(self, people: Array, rates: Array, exposure: Array) -> list[Array]:
        """The derivatives of the people, and of the infections so far.

        `rates` are (move, group). Those of moves by contact are multiplied by `exposure`, which is
        (contact move, class).
        """
        person = self._person
        fluxes = people[person.source]
        fluxes *= rates if person.groups == 1 else rates[:, self._classes.group]
        fluxes[: person.contacts] *= exposure
        return [(person.changes @ fluxes).ravel(), self._classes.total(person.infecting @ fluxes)]

    def counts(self, states: Array) -> Array:
        return self._person.by_compartment(self._classes.total(self._people(states)))

    def infections(self, states: Array) -> Array:
        return states[..., self._cells : self._cells + self._person.groups]

    def _chances(self, state: Array, campaign: Campaign, share: float) -> Array:
        eligible = self._people(state)[self._person.eligible(campaign)].sum(axis=0)
        return vaccination_chances(campaign, share, eligible, self._classes, self._graph)

    def vaccinate(self, state: Array, campaign: Campaign, share: float) -> Array:
        chances = self._chances(state, campaign, share)
        people = self._person.vaccinated(self._people(state), campaign, chances)
        return np.r_[people.ravel(), state[self._cells :]]


class Independent(Classwise):
    """A closure that takes the states of neighbours to be independent."""

    def derivative(self, day: float, state: Array, segment: int) -> Array:
        person, people = self._person, self._people(state)
        exposure = self._exposure(self._emitted(person.emits, people), segment)[person.kind]
        return np.concatenate(self._flows(people, person.rates(day, segment), exposure))

    def _emitted(self, emits: Array, people: Array) -> Array:
        """(kind, class), from (kind, state, group) infectiousness and (state, class) people."""
        if self._person.groups == 1:
            return emits[..., 0] @ people
        return np.asarray((emits[..., self._classes.group] * people).sum(axis=1))

    @abstractmethod
    def _exposure(self, emitted: Array, segment: int) -> Array:
        """(kind, class): the force of infection on one node, divided by `beta`.

        `emitted` is (kind, class), the summed infectiousness of each class's people, where a kind
        is one of the model's contact transitions.
        """

    def _note_infectiousness(self, name: str, infectiousness: Distribution | None) -> None:
        if infectiousness is not None and infectiousness.variance:
            self.notices = [
                *self.notices,
                f"In the {name} closure only the mean of individual infectiousness matters, so the "
                "equations are the same as without it. pairwise and edge_based see more.",
            ]
