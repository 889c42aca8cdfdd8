"""Contact on a graph: a clock on every edge that could transmit now.

An edge's clock is set when one end can act on the other, and holds while both ends keep their
stamps. Any change to a person gives them a new stamp and sets their edges' clocks afresh, which
is exact because the waits have no memory.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from abm.engines.agents.space import ContactSpace, Wiring
from abm.engines.agents.tables import Route

if TYPE_CHECKING:
    from abm.engines.agents.person import Person
    from abm.engines.agents.process import Process


class Edges:
    """Infections along the connections of a `ContactSpace`."""

    def __init__(self, process: "Process", wiring: Wiring, space: ContactSpace) -> None:
        self._process, self._agenda, self._dice = process, process.agenda, process.dice
        self._rules, self._wiring, self.space = process.rules, wiring, space
        self._scale = process.rules.plan.mixing.scale
        self._plain = wiring.is_plain
        self._chosen: dict[tuple[int, int], float] = {}
        """Weights that people have set, in place of the graph's."""
        self._open: NDArray[np.float64] | None = wiring.open_share(0.0)
        self._people: list[Person] = []
        self._states: list[int] = []
        """A copy of everyone's state, so that looking over neighbours stays in the cache."""
        for day in sorted(set(process.rules.plan.mixing.days) - {0.0}):
            self._agenda.add(day, self._close_or_open)

    def start(self, people: list["Person"]) -> None:
        """Set all clocks, once everyone has a state."""
        self._people, self._states = people, [person._state for person in people]
        for person in people:
            person._stamp += 1
        for person in people:
            for route in self._rules.induced_by[person._state]:
                self._arm_outgoing(person, route)
                self._agenda.pulse()

    def update(self, person: "Person", old: int) -> None:
        """Follow a change in a person's state or behaviour."""
        person._stamp += 1
        state = self._states[person.node] = person._state
        for route in self._rules.induced_by[state]:
            self._arm_outgoing(person, route)
        for route in self._rules.open_to[state]:
            for node in person.cell.incoming:
                if self._states[node] in route.strength:
                    self._arm(self._people[node], person, route)

    def neighbours(self, person: "Person") -> list["Person"]:
        """Those with an edge to or from a person."""
        place = person.cell
        both = place.connections | place.incoming if self._wiring.graph.directed else place.incoming
        return [self._people[node] for node in both]

    def rewire(self, source: "Person", target: "Person", weight: float | None) -> None:
        """Give an edge a weight. Zero removes it, and `None` is its weight in the scenario."""
        ends = (source.node, target.node)
        for pair in [ends] if self._wiring.graph.directed else [ends, ends[::-1]]:
            if weight:
                self._chosen[pair], self._plain = weight, False
            else:
                self._chosen.pop(pair, None)
        self.space._link(*ends, linked=weight != 0)
        # A new stamp at either end stops the edge's clocks; the end with fewer edges costs less.
        end = min(source, target, key=lambda person: len(person.cell.connections))
        self.update(end, end._state)

    def _close_or_open(self) -> None:
        self._open = self._wiring.open_share(self._agenda.day)
        self.start(self._people)

    def _arm_outgoing(self, person: "Person", route: Route) -> None:
        states, exposed = self._states, route.source
        for node in person.cell.connections:
            if states[node] == exposed:
                self._arm(person, self._people[node], route)

    def _arm(self, source: "Person", target: "Person", route: Route) -> None:
        _, new, rates, strength = route
        weight = strength[source._state][source._group] * source._gives * target._takes
        weight /= self._scale
        calendar = None
        if not self._plain:
            edge = self._wiring.edges[source.node].get(target.node)
            given = 1.0 if edge is None else self._wiring.weights[edge]
            weight *= self._chosen.get((source.node, target.node), given)
            if edge is not None:
                calendar = self._wiring.calendar(edge)
                weight *= 1.0 if self._open is None else float(self._open[edge])
        rate, day = rates[target._group], self._agenda.day
        if rate.constant is None or calendar:
            day = rate.first(day, weight, source._leaves, self._dice, calendar)
        elif speed := rate.constant * weight:
            day += self._dice.exponential() / speed
        else:
            return
        if day < source._leaves:
            self._agenda.add(day, self._transmit, source, source._stamp, target, target._stamp, new)

    def _transmit(
        self, source: "Person", source_stamp: int, target: "Person", target_stamp: int, new: int
    ) -> None:
        if target._stamp == target_stamp and source._stamp == source_stamp:
            self._process.move(target, new, source)
