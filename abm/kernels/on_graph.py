"""The kernel for graphs: event-driven, in the manner of Kiss, Miller and Simon (2017, appendix A).

Whoever enters a compartment draws at once when they leave it, and the first contact along each of
their edges until then. Contacts that can have no effect are never booked.

Invariant: for each edge and channel of each person, the agenda holds its next contact that might
have an effect. An edge is a Poisson process, so it may be restarted at any later time that does
not depend on its own future. A heavy edge therefore costs no more than a light one.
"""

import numpy as np
from numpy.typing import NDArray

from abm.kernels.agenda import NOBODY, Agenda, book, take, upcoming
from abm.kernels.compiling import Record, inline, kernel, prefetch
from abm.kernels.course import Course
from abm.kernels.edges import contact_rate, first_contact
from abm.kernels.network import AFTER_EXIT, NEVER, Network
from abm.kernels.people import People, enter, factor_of, is_due, restore
from abm.kernels.placing import next_pause, place, vaccinate
from abm.kernels.random import Stream, exponential, stream, uniform
from abm.kernels.tally import Outcome, begin, count_move, finish, log_move
from abm.kernels.workspace import Workspace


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
    for run in range(len(out.peak)):
        rng = stream(seed, first + run)
        begin(tally, run)
        place(rng, start, people, agenda)
        for done in range(len(campaigns.entries) + 1):
            pause = next_pause(course, campaigns, done)
            while not (stop[0] or agenda.state.full):
                event = take(agenda, pause)
                now, node, source = event.time, event.node, event.source
                if now > pause:
                    break
                _fetch_ahead(network, people, agenda)
                old, new = people.kind[node], _outcome(course, network, people, agenda, event)
                if new >= 0:
                    count_move(tally, out, now, old, new)
                    if len(tally.log) and new != old:
                        log_move(tally, node, new, source)
                    enter(rng, course, people, agenda, node, new, now)
                    _spread(rng, course, network, people, agenda, node, now)
                if source != NOBODY and _is_live(network, people, event):
                    _offer(
                        rng,
                        course,
                        network,
                        people,
                        agenda,
                        source,
                        event.channel,
                        event.edge,
                        now,
                        True,
                    )
            if stop[0] or agenda.state.full:
                return run
            if done < len(campaigns.entries):
                vaccinate(rng, campaigns, done, people, agenda, tally)
        finish(tally, out)
        restore(people)
    return len(out.peak)


@inline
def _fetch_ahead(network: Network, people: People, agenda: Agenda) -> None:
    """Start loading the memory of the next events, in two stages since one needs the other."""
    far = upcoming(agenda, 8)
    prefetch(people.kind, far)
    prefetch(people.records, far)
    prefetch(network.indptr, far)
    edge = network.indptr[upcoming(agenda, 3)]
    prefetch(network.indices, edge)
    prefetch(network.indices, edge + 12)
    if len(network.weights):
        prefetch(network.weights, edge)
        prefetch(network.weights, edge + 8)


@inline
def _is_live(network: Network, people: People, contact: Record) -> bool:
    """Whether the source of a contact is still in the stay in which it was booked."""
    sure = not network.channels[contact.channel].interruptible
    return sure or people.records[contact.source].stamp == contact.stamp


@inline
def _outcome(
    course: Course, network: Network, people: People, agenda: Agenda, event: Record
) -> int:
    """The kind that an event makes of its node; negative if it does nothing."""
    node = event.node
    if event.source == NOBODY:
        due = is_due(course, people, agenda, node, event.time)
        return people.records[node].bound if due else NEVER
    effect = network.effects[network.channels[event.channel].transition, people.kind[node]]
    return effect if _is_live(network, people, event) else NEVER


@inline
def _spread(
    rng: Stream,
    course: Course,
    network: Network,
    people: People,
    agenda: Agenda,
    node: int,
    now: float,
) -> None:
    """Offer the first contact along each edge of someone who has just moved.

    Lay the edges end to end, each as long as its weight and standing for the whole stay. The
    contacts are a Poisson process on that line, so one exponential jump passes over all the edges
    that have none, and where it lands within an edge gives the time.
    """
    kind, weights = people.kind[node], network.weights
    for index in range(network.first_channel[kind], network.first_channel[kind + 1]):
        channel = network.channels[index]
        stay = min(people.records[node].until, course.days) - now
        jump = 1 / (channel.gain * channel.ceiling * factor_of(people, node) * stay)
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
            _offer(rng, course, network, people, agenda, node, index, edge, now + x * stay, False)
            edge += 1


@inline
def _offer(
    rng: Stream,
    course: Course,
    network: Network,
    people: People,
    agenda: Agenda,
    source: int,
    index: int,
    edge: int,
    time: float,
    spent: bool,
) -> None:
    """Book an edge's next useful contact, given a candidate at the ceiling rate or a spent one."""
    channel, node = network.channels[index], network.indices[edge]
    j, kind = channel.transition, people.kind[node]
    effect = network.effects[j, kind]
    if effect == NEVER:
        return
    end = min(people.records[source].until, course.days)
    rates, hours, group = course.rates, network.hours, course.kinds[kind].group
    if effect == AFTER_EXIT and people.records[node].until > time:
        time, spent = people.records[node].until, True
    elif not (spent or channel.steady):
        spent = uniform(rng) * channel.ceiling >= contact_rate(rates, hours, j, group, edge, time)
    if spent and time < end:
        weight = network.weights[edge] if len(network.weights) else 1.0
        gain = channel.gain * factor_of(people, source) * weight
        if channel.steady:
            time += exponential(rng) / (gain * channel.ceiling)
        else:
            time = first_contact(rng, rates, hours, j, group, edge, gain, time, end)
    if time < end:
        event = book(agenda, time)
        event.node, event.source, event.edge = node, source, edge
        event.channel, event.stamp = index, people.records[source].stamp
