"""The kernel for graphs: event-driven, in the manner of Kiss, Miller and Simon (2017, appendix A).

Whoever enters a compartment draws at once when they leave it, and the first contact along each of
their edges until then. Contacts that can have no effect are never booked.

Invariant: for each edge and channel of each person, the agenda holds its next contact that might
have an effect. An edge is a Poisson process, so it may be restarted at any later time that does
not depend on its own future. A heavy edge therefore costs no more than a light one.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.individuals.edge_tables import AFTER_EXIT, NEVER, Network
from abm.engines.individuals.edge_times import contact_rate, first_contact
from abm.engines.individuals.event_queue import NOBODY, Agenda, book, take, upcoming
from abm.engines.individuals.recorder import Outcome, Tally, begin, count_move, finish, log_move
from abm.engines.individuals.seeding import next_pause, place, vaccinate
from abm.engines.individuals.state import People, enter, factor_of, is_due, restore
from abm.engines.individuals.tables import Course
from abm.engines.individuals.workspace import Workspace
from abm.engines.jit.compiling import inline, kernel, prefetch, wide
from abm.engines.jit.random import Stream, exponential, stream, uniform
from abm.engines.jit.records import Record


class _World(NamedTuple):
    course: Course
    network: Network
    people: People
    agenda: Agenda


class _Link(NamedTuple):
    """One channel of `source`, along the edge that leads to `node`."""

    source: int
    channel: int
    edge: int
    node: int


@kernel
def run_on_graph(
    course: Course,
    network: Network,
    work: Workspace,
    out: Outcome,
    seed: int,
    first: int,
    stop: NDArray[np.uint8],
) -> int:
    """Fill `out` with the runs from `first` on. Returns how many were made before any stop."""
    people, agenda, tally, start, campaigns = work
    world = _World(course, network, people, agenda)
    for run in range(len(out.peak)):
        rng = stream(seed, first + run)
        begin(tally, run)
        place(rng, start, people, agenda)
        done, pause = 0, next_pause(campaigns, 0, course.days)
        while True:
            if stop[0] or agenda.state.full:
                return run
            event = take(agenda, pause)
            if event.time <= pause:
                _fetch_ahead(network, people, agenda)
                _happen(rng, world, tally, out, event)
            elif done < len(campaigns.entries):
                done = vaccinate(rng, campaigns, done, people, agenda, tally)
                pause = next_pause(campaigns, done, course.days)
            else:
                break
        finish(tally, out)
        restore(people)
    return len(out.peak)


@inline
def _fetch_ahead(network: Network, people: People, agenda: Agenda) -> None:
    """Start loading the memory of the next events, in two stages since one needs the other."""
    fresh = agenda.state.next == 1
    for ahead in range(0 if fresh else 16, 17):
        event = upcoming(agenda, ahead)
        prefetch(people.kind, event.node)
        prefetch(people.records, event.node)
        prefetch(network.indptr, event.node)
        if network.recurs:
            prefetch(people.records, event.source)
    for ahead in range(0 if fresh else 8, 9):
        edge = network.indptr[upcoming(agenda, ahead).node]
        prefetch(network.indices, edge)
        prefetch(network.indices, edge + 12)
        if len(network.weights):
            for offset in range(0, 24, 8):
                prefetch(network.weights, edge + offset)


@inline
def _happen(rng: Stream, world: _World, tally: Tally, out: Outcome, event: Record) -> None:
    """Carry out an exit or a contact, unless it has been overtaken, and book what follows."""
    course, network, people, agenda = world
    now, node, source = event.time, event.node, event.source
    old = people.kind[node]
    if source == NOBODY:
        if not is_due(course, people, agenda, node, now):
            return
        new = wide(people.records[node].bound)
    else:
        channel = network.channels[event.channel]
        if channel.interruptible and people.records[source].stamp != event.stamp:
            return
        new = network.effects[channel.transition, old]
    if new >= 0:
        count_move(tally, out, now, old, new)
        if len(tally.log) and new != old:
            log_move(tally, node, new, source)
        enter(rng, course, people, agenda, node, new, now)
        _spread(rng, world, node, now)
    if network.recurs and source != NOBODY:
        _offer(rng, world, _Link(source, event.channel, event.edge, node), now, True)


@inline
def _spread(rng: Stream, world: _World, node: int, now: float) -> None:
    """Offer the first contact along each edge of someone who has just moved.

    Lay the edges end to end, each as long as its weight and standing for the whole stay. The
    contacts are a Poisson process on that line, so one exponential jump passes over all the edges
    that have none, and where it lands within an edge gives the time.
    """
    course, network, people, _ = world
    kind, weights = people.kind[node], network.weights
    for index in range(network.first_channel[kind], network.first_channel[kind + 1]):
        channel = network.channels[index]
        stay = min(people.records[node].until, course.days) - now
        jump = 1 / (channel.gain * channel.upper_bound * factor_of(people, node) * stay)
        edge, last = network.indptr[node], network.indptr[node + 1]
        while True:
            x = jump * exponential(rng)
            if len(weights):
                while edge < last and x >= weights[edge]:
                    x -= weights[edge]
                    edge += 1
                if edge == last:
                    break
                x /= weights[edge]
            elif x < last - edge:
                edge += int(x)
                x -= int(x)
            else:
                break
            link = _Link(node, index, edge, network.indices[edge])
            _offer(rng, world, link, now + x * stay, False)
            edge += 1


@inline
def _offer(rng: Stream, world: _World, link: _Link, time: float, spent: bool) -> None:
    """Book a link's next useful contact, given a candidate at the ceiling rate or a spent one."""
    course, network, people, agenda = world
    source, index, edge, node = link
    channel, kind = network.channels[index], people.kind[node]
    j, effect = channel.transition, network.effects[channel.transition, kind]
    if effect == NEVER:
        return
    end = min(people.records[source].until, course.days)
    rates, hours, group = course.rates, network.hours, course.kinds[kind].group
    if effect == AFTER_EXIT and people.records[node].until > time:
        time, spent = people.records[node].until, True
    elif not (spent or channel.steady):
        spent = uniform(rng) * channel.upper_bound >= contact_rate(
            rates, hours, j, group, edge, time
        )
    if spent and time < end:
        weight = network.weights[edge] if len(network.weights) else 1.0
        gain = channel.gain * factor_of(people, source) * weight
        if channel.steady:
            time += exponential(rng) / (gain * channel.upper_bound)
        else:
            time = first_contact(rng, rates, hours, j, group, edge, gain, time, end)
    if time < end:
        event = book(agenda, time)
        event.node, event.source, event.edge = node, source, edge
        event.channel, event.stamp = index, people.records[source].stamp
