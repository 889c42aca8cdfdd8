"""The fast engine on individuals: tables for a scenario, and workspaces lent to threads."""

from dataclasses import dataclass, field
from threading import Lock
from typing import NamedTuple
from weakref import WeakKeyDictionary, WeakValueDictionary

import numpy as np
from numpy.typing import NDArray

from abm.engines.base import Batch, Engine
from abm.engines.individuals.edge_tables import Network, make_network
from abm.engines.individuals.history import read_history
from abm.engines.individuals.on_graph import run_on_graph
from abm.engines.individuals.recorder import Outcome
from abm.engines.individuals.tables import Course, make_course
from abm.engines.individuals.well_mixed import Crowd, make_crowd, run_in_crowd
from abm.engines.individuals.workspace import Room, Workspace, check_room, make_workspace
from outbreak.plan import Plan


class _Desk(NamedTuple):
    """What one thread needs."""

    room: Room
    work: Workspace
    contacts: Network | Crowd


@dataclass
class _Prepared:
    """All that costs time in proportion to the population. It must not refer to the scenario."""

    course: Course
    network: Network | None
    room: Room
    idle: list[_Desk] = field(default_factory=list)
    alive: WeakValueDictionary[int, NDArray[np.uint16]] = field(default_factory=WeakValueDictionary)
    """One array of each workspace that exists, to count them."""


_latest: WeakKeyDictionary[Plan, _Prepared] = WeakKeyDictionary()
"""Kept for the last two scenarios while they live, so that a call costs only its outbreaks."""
_lock = Lock()


def prepare(plan: Plan, *, history: bool) -> Engine:
    """Make a realized scenario ready to run, on its graph or well mixed."""
    with _lock:
        prepared = _latest.pop(plan, None)
    if prepared is None or bool(prepared.room.log) != history:
        n = plan.population
        inflow = any(t.source is None for t in plan.model.transitions)
        room = Room(events=n + 1024, newcomers=int(inflow), log=(2 * n + 1024) * history)
        check_room(plan, room)
        course = make_course(plan)
        network = make_network(plan, plan.graph, course) if plan.graph else None
        prepared = _Prepared(course, network, room)
    with _lock:
        _latest[plan] = prepared
        for older in list(_latest)[:-2]:
            del _latest[older]
    return _Individuals(plan, prepared)


@dataclass
class _Individuals:
    plan: Plan
    prepared: _Prepared

    def run(self, seed: int, first: int, count: int, stop: NDArray[np.uint8]) -> Batch:
        """See `Engine.run`."""
        batch, course = Batch.zeros(self.plan, count), self.prepared.course
        desk, done = self._borrow(), 0
        while True:
            room, work, contacts = desk
            last = min(done + 1, count) if room.log else count
            out = Outcome(*(getattr(batch, name)[done:last] for name in Outcome._fields))
            if isinstance(contacts, Network):
                made = run_on_graph(course, contacts, work, out, seed, first + done, stop)
            else:
                made = run_in_crowd(course, contacts, work, out, seed, first + done, stop)
            if stop[0]:
                return batch
            if needed := _more_room(desk, finished=done + made == last):
                done += 0 if room.log else made
                batch.incidence[done] = 0
                del desk, work, contacts
                desk = self._build(needed)
                continue
            if room.log and made:
                batch.histories.append(read_history(work, bool(room.newcomers)))
            done = last
            if done == count:
                self.prepared.idle.append(desk)
                return batch

    def _borrow(self) -> _Desk:
        try:
            return self.prepared.idle.pop()
        except IndexError:
            return self._build(self.prepared.room)

    def _build(self, room: Room) -> _Desk:
        check_room(self.plan, room, copies=len(self.prepared.alive) + 1)
        self.prepared.room = room
        work = make_workspace(self.plan, self.prepared.course, room)
        self.prepared.alive[id(work)] = work.people.kind
        return _Desk(room, work, self.prepared.network or make_crowd(self.plan, work))


def _more_room(desk: _Desk, *, finished: bool) -> Room | None:
    """The room in which to make the last run again, if it ran out of any."""
    room, logged = desk.room, int(desk.work.tally.state["logged"])
    if desk.work.agenda.state["full"]:
        return room._replace(events=2 * room.events)
    if not finished:
        return room._replace(newcomers=2 * room.newcomers)
    return room._replace(log=logged + logged // 2) if logged > room.log else None
