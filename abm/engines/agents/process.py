"""One run of an epidemic: its people, their changes of state, and the hooks that these call."""

from collections.abc import Callable
from typing import TYPE_CHECKING

import numpy as np

from abm.engines.agents.event_queue import Agenda
from abm.engines.agents.on_graph import Edges
from abm.engines.agents.person import Person, overrides
from abm.engines.agents.recorder import Ledger
from abm.engines.agents.seeding import starting_states
from abm.engines.agents.space import ContactSpace
from abm.engines.agents.tables import OUTSIDE, Rules
from abm.engines.agents.waiting_times import NEVER, Dice, Rate
from abm.engines.agents.well_mixed import Crowd
from outbreak import InputError, Scenario
from outbreak.limits import require_memory
from outbreak.plan.campaigns import Campaign
from outbreak.scenario import plan_of

if TYPE_CHECKING:
    from abm.engines.agents.model import EpidemicModel


def check(scenario: Scenario, agent: object) -> None:
    """Refuse a realized scenario that cannot be run with this class of agent."""
    if not (isinstance(agent, type) and issubclass(agent, Person)):
        raise InputError(f"`agent` must be a subclass of abm.Person (the class); got {agent!r}.")
    graph = plan_of(scenario).graph
    if graph is None and overrides(agent, "on_neighbour_change"):
        raise InputError(
            f"{agent.__name__} reacts to its neighbours, and well mixed there are none. Give the "
            'scenario contacts, such as "er:10", or react to model.counts in step().'
        )
    _require_room(scenario.population, 0 if graph is None else len(graph.indices))


def _require_room(people: int, edges: int) -> None:
    size = (1300 if edges else 900) * people + 150 * edges
    require_memory(size, f"{people:,} Mesa agents", 'Use fewer people, or engine="fast".')


class Process:
    """At one instant contacts close or open, then campaigns act, then stays end.

    Hooks are events of the instant that caused them, so they run after the change is complete,
    and a cascade of reactions needs no recursion.
    """

    def __init__(
        self,
        model: "EpidemicModel",
        rules: Rules,
        agent: type[Person],
        history: bool,
        pulse: Callable[[], None],
    ) -> None:
        self.rules, self._model, self._agent = rules, model, agent
        self.agenda = Agenda(rules.scenario.days, pulse)
        self.dice = Dice(model.rng)
        self.ledger = Ledger(rules, history)
        self.people: dict[int, Person] = {}
        """Everyone in the population, by node."""
        self.expected: tuple[int, int] | None = None
        """The node and group of the person who is being made."""
        self._next_node = rules.scenario.population
        self._spread = rules.scenario.infectiousness
        self._tell_self = overrides(agent, "on_change")
        self._tell_neighbours = overrides(agent, "on_neighbour_change")
        self.edges: Edges | None = None
        if rules.wiring is not None:
            space = ContactSpace(rules.wiring, model.random, pulse)
            self.edges = Edges(self, rules.wiring, space)
        self.contacts = self.edges or Crowd(self)

    def start(self) -> None:
        """Make the people, set their clocks, and run the events of day 0."""
        rules, agenda = self.rules, self.agenda
        for campaign in rules.plan.timeline.campaigns:
            agenda.add(campaign.day, self._vaccinate, campaign)
        groups = rules.plan.members.of(np.arange(rules.scenario.population))
        states = starting_states(rules.plan.seeding, groups, rules.susceptible, self.dice.rng)
        people = [self._make(node, group) for node, group in enumerate(groups.tolist())]
        for person, state in zip(people, states.tolist(), strict=True):
            self._enter(person, state)
            if not person.node & 1023:
                agenda.pulse()
        self.contacts.start(people)
        for node in np.flatnonzero(states != rules.susceptible).tolist():
            self._announce(people[node], rules.susceptible, None)
        if overrides(self._agent, "step"):
            agenda.add(1.0, self._step_people)
        agenda.run_until(0.0)

    def move(self, person: Person, new: int, by: Person | None = None) -> None:
        """Make a transition, which the contact of `by` may have caused."""
        old = person._state
        if self.rules.infected[new] and not self.rules.infected[old]:
            person._infector = by
        self._enter(person, new)
        self.ledger.events += 1
        self.contacts.update(person, old)
        self._announce(person, old, by)
        if new == OUTSIDE:
            del self.people[person.node]
            person._depart()

    def admit(self, group: int, state: int) -> None:
        """Add a person to a well-mixed population."""
        node, self._next_node = self._next_node, self._next_node + 1
        if not node & 0xFFFF:
            _require_room(len(self.people), 0)
        self.move(self._make(node, group), state)

    def _make(self, node: int, group: int) -> Person:
        self.expected = (node, group)
        person = self.people[node] = self._agent(self._model)
        if self.expected is not None:
            raise InputError(f"{self._agent.__name__}.__init__ must call super().__init__(model).")
        if self._agent.on_start is not Person.on_start:
            self.agenda.add(self.agenda.day, person.on_start)
        if not node & 1023:
            self.agenda.pulse()
        return person

    def _enter(self, person: Person, new: int) -> None:
        """Put a person in a state, and race the ways out of it that need no contact."""
        old, day, dice = person._state, self.agenda.day, self.dice
        self.ledger.record(day, person._group, old, new)
        person._state = new
        if self._spread is not None and self.rules.infected[new] != self.rules.infected[old]:
            person._potency = self._spread.draw(dice.rng) if self.rules.infected[new] else 1.0
            person._combine_factors()
        leaves, destination = NEVER, new
        for target, timer in self.rules.exits[person._group][new]:
            if not isinstance(timer, Rate):
                end = day + timer.draw(dice.rng)
            elif timer.constant:
                end = day + dice.exponential() / timer.constant
            else:
                end = timer.first(day, 1.0, leaves, dice)
            if end < leaves:
                leaves, destination = end, target
        person._leaves = leaves
        person._visit += 1
        if leaves < NEVER:
            self.agenda.add(leaves, self._leave, person, person._visit, destination)

    def _leave(self, person: Person, visit: int, destination: int) -> None:
        if visit == person._visit:
            self.move(person, destination)

    def _announce(self, person: Person, old: int, by: Person | None) -> None:
        day, new = self.agenda.day, person._state
        if self.ledger.changes is not None:
            self.ledger.changes.append((day, person.node, new, -1 if by is None else by.node))
        if self._tell_self or self._tell_neighbours:
            self.agenda.add(day, self._tell, person, self.rules.names[old], self.rules.names[new])

    def _tell(self, person: Person, old: str, new: str) -> None:
        neighbours = person.neighbours if self._tell_neighbours else ()
        person.on_change(old, new)
        for neighbour in neighbours:
            neighbour.on_neighbour_change(person, old, new)

    def _vaccinate(self, campaign: Campaign) -> None:
        included = campaign.groups.tolist()
        eligible = [
            node
            for node, person in self.people.items()
            if person._state == campaign.source and included[person._group]
        ]
        nodes = np.array(eligible, dtype=np.int64)
        for node in campaign.choose(nodes, self.rules.plan.graph, self.dice.rng).tolist():
            self.move(self.people[node], campaign.target)
            self.ledger.events -= 1  # A dose is not a transition of the disease.
            self.agenda.pulse()

    def _step_people(self) -> None:
        people = list(self.people.values())
        for k in self.dice.rng.permutation(len(people)).tolist():
            if people[k]._state != OUTSIDE:
                people[k].step()
            if not k & 63:
                self.agenda.pulse()
        self.agenda.add(self.agenda.day + 1, self._step_people)
