"""Each person's state, and the exit that they draw on entering a compartment.

Invariants: a person leaves at `until` for the kind `bound`, unless interrupted first, and the
agenda holds an event for them at or before `until`. Whoever differs from the start of a run is on
the `trail`, so that making ready for the next run costs the outbreak and not the population.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.individuals.event_queue import NOBODY, Agenda, book
from abm.engines.individuals.tables import Course
from abm.engines.individuals.waiting_times import EXPONENTIAL, VARYING, draw, first_event
from abm.engines.jit.compiling import helper, inline
from abm.engines.jit.random import Stream, exponential
from abm.engines.jit.records import Record, layout, padded

_PERSON = layout(until="f8", stamp="u4", bound="u2", home="u2")
"""`stamp` is odd on the trail and changes with each move; `home` is the kind between runs."""


class People(NamedTuple):
    """Arrays that a scenario has no use for are empty."""

    kind: NDArray[np.uint16]
    """Apart from the records, as it is read for each contact and so should fit the cache."""
    records: NDArray[np.void]
    factor: NDArray[np.float64]
    """Individual infectiousness."""
    alarm: NDArray[np.float64]
    """The time of an event that was booked in an interruptible stay; see `_book_exit`."""
    trail: NDArray[np.uint32]
    touched: NDArray[np.int64]
    """One number: the length of the trail."""


def make_people(course: Course, home: NDArray[np.uint16]) -> People:
    """People of these kinds."""
    n, kinds = len(home), course.kinds
    records = np.zeros(n, _PERSON)
    records["home"] = home
    alarms = (kinds["interruptible"] & (kinds["last_exit"] > kinds["first_exit"])).any()
    return People(
        home.copy(),
        records,
        np.ones(n * len(course.infectiousness)),
        np.zeros(n if alarms else 0),
        np.empty(n + 1, np.uint32),
        padded(1, np.int64),
    )


@inline
def touch(people: People, node: int) -> None:
    """Put someone on the trail, if they are not on it."""
    person = people.records[node]
    people.trail[people.touched[0]] = node
    people.touched[0] += person.stamp == 0
    person.stamp |= 1


@helper
def restore(people: People) -> None:
    """Undo a run."""
    for i in range(people.touched[0]):
        node = people.trail[i]
        person = people.records[node]
        people.kind[node], person.stamp = person.home, 0
        if len(people.factor):
            people.factor[node] = 1.0
        if len(people.alarm):
            people.alarm[node] = 0.0
    people.touched[0] = 0


@inline
def factor_of(people: People, node: int) -> float:
    """How many times as infectious as the average someone is."""
    return people.factor[node] if len(people.factor) else 1.0


@inline
def _remind(agenda: Agenda, node: int, time: float) -> None:
    event = book(agenda, time)
    event.node, event.source = node, NOBODY


@helper
def send(people: People, agenda: Agenda, node: int, step: int, now: float) -> None:
    """Move someone `step` compartments on, by an event, so that all moves take one path."""
    touch(people, node)
    person = people.records[node]
    person.until, person.bound = now, people.kind[node] + step
    _remind(agenda, node, now)


@inline
def enter(
    rng: Stream, course: Course, people: People, agenda: Agenda, node: int, new: int, now: float
) -> None:
    """Make someone of a new kind, and draw when and whither they leave it."""
    person, kind = people.records[node], course.kinds[new]
    if len(people.factor):
        if not kind.infected:
            people.factor[node] = 1.0
        elif not course.kinds[people.kind[node]].infected:
            people.factor[node] = draw(rng, course.infectiousness[0])
    touch(people, node)
    people.kind[node] = new
    person.stamp += 2
    person.until = math.inf
    for index in range(kind.first_exit, kind.last_exit):
        way = course.exits[index]
        if way.family == EXPONENTIAL:
            time = now + way.scale * exponential(rng)
        elif way.family == VARYING:
            end = min(person.until, course.days)
            time = first_event(rng, course.rates, way.transition, kind.group, now, end)
        else:
            time = now + draw(rng, way)
        if time < person.until:
            person.until, person.bound = time, way.target
    if person.until <= course.days:
        _book_exit(people, agenda, node, kind, now)


@inline
def _book_exit(people: People, agenda: Agenda, node: int, kind: Record, now: float) -> None:
    # Each interrupted stay would leave its event behind, and memory would grow with the run. So an
    # event that is left over serves as an alarm, on which the exit is booked if it is still wanted.
    until = people.records[node].until
    if kind.interruptible:
        if now < people.alarm[node] <= until:
            return
        people.alarm[node] = until
    _remind(agenda, node, until)


@inline
def is_due(course: Course, people: People, agenda: Agenda, node: int, now: float) -> bool:
    """Answer an exit event: whether the person really leaves now."""
    if people.records[node].until == now:
        return True
    _hear_alarm(course, people, agenda, node, now)
    return False


@helper
def _hear_alarm(course: Course, people: People, agenda: Agenda, node: int, now: float) -> None:
    kind = course.kinds[people.kind[node]]
    waiting = kind.interruptible and people.records[node].until <= course.days
    if waiting and people.alarm[node] == now:
        _book_exit(people, agenda, node, kind, now)
