"""The kernel whose draws belong to people and contacts, so that two scenarios share their luck.

The other kernels take numbers from one stream in order of need. One vaccinated person then shifts
every later draw, and the runs of two scenarios are as good as independent. Here each draw has a
stream of its own, found by a key:

    a stay       the person, and their `version`;
    a contact    the source and their `version`, the transition, the neighbour, and the attempt.

A version counts a person's infections, and their moves since the last. So the same person has the
same stay in both scenarios, and reaches the same neighbours, whenever they fall ill. Well mixed, a
case has one *link* to each group in place of edges, and each contact picks a member at random.

Invariant: no key is used twice in a run. The draws are therefore independent, and a run has exactly
the law that it has on any other engine.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.individuals.edge_tables import AFTER_EXIT, NEVER, Network
from abm.engines.individuals.edge_times import first_contact
from abm.engines.individuals.event_queue import NOBODY, CalendarQueue, pop, schedule
from abm.engines.individuals.recorder import Outcome, Recorder, begin, count_move, finish, log_move
from abm.engines.individuals.seeding import next_pause, place, vaccinate
from abm.engines.individuals.state import People, enter, infectiousness_of, is_due, restore, touch
from abm.engines.individuals.tables import NaturalHistory
from abm.engines.individuals.workspace import Workspace
from abm.engines.jit.compiling import helper, inline, kernel, wide
from abm.engines.jit.random import below, bits, exponential, stream
from abm.engines.jit.records import Record

_U = np.uint64
_ATTEMPT = 2**36
"""An event's `edge` holds its link below this, and how many contacts came before it above."""
_MOVES = 255
"""An infection fills these bits of a version, so that earlier moves do not change its key."""


class _Context(NamedTuple):
    disease: NaturalHistory
    network: Network
    people: People
    queue: CalendarQueue
    luck: np.uint64
    """The run's part of every key."""


@kernel
def run_paired(
    disease: NaturalHistory,
    network: Network,
    work: Workspace,
    out: Outcome,
    seed: int,
    first: int,
    stop: NDArray[np.uint8],
) -> int:
    """Fill `out` with the runs from `first` on. Returns how many were made before any stop."""
    people, queue, recorder, start, campaigns = work
    for run in range(len(out.peak)):
        rng = stream(seed, first + run)
        context = _Context(disease, network, people, queue, bits(rng))
        begin(recorder, run)
        place(rng, start, people, queue)
        done = wide(0)
        pause = next_pause(campaigns, done, disease.days)
        while True:
            if stop[0] or queue.state.full:
                return run
            event = pop(queue, pause)
            if event.time <= pause:
                _process_event(context, recorder, out, event)
            elif done < len(campaigns.entries):
                done = vaccinate(rng, campaigns, done, people, queue, recorder)
                pause = next_pause(campaigns, done, disease.days)
            else:
                break
        finish(recorder, out)
        restore(people)
    return len(out.peak)


@inline
def _key(context: _Context, node: int, purpose: int) -> np.uint64:
    """The part of a key that belongs to someone's present stay."""
    version = _U(context.people.records[node].version)
    return bits(stream(context.luck + _U(purpose), version << _U(32) | _U(node)))


@inline
def _process_event(context: _Context, recorder: Recorder, out: Outcome, event: Record) -> None:
    """Carry out an exit or a contact, unless it is out of date, and schedule what follows."""
    disease, network, people, queue, _ = context
    now, node, source = event.time, wide(event.node), wide(event.source)
    index, link, version, old = wide(event.channel), event.edge, event.version, people.kind[node]
    if source == NOBODY:
        if not is_due(disease, people, queue, node, now):
            return
        new = wide(people.records[node].destination)
    elif people.records[source].version != version:
        return
    else:
        new = network.effects[network.channels[index].transition, old]
    if new >= 0:
        count_move(recorder, out, now, old, new)
        if len(recorder.log) and new != old:
            log_move(recorder, node, new, source)
        touch(people, node)
        if disease.kinds[new].infected > disease.kinds[old].infected:
            people.records[node].version |= _MOVES
        enter(stream(_key(context, node, wide(0)), 0), disease, people, queue, node, new, now)
        _schedule_first_contacts(context, node, now)
    if source != NOBODY and network.recurs and people.records[source].version == version:
        key = _key(context, source, wide(1 + network.channels[index].transition))
        _schedule_contact(context, key, source, index, link + _ATTEMPT, now)


@inline
def _schedule_first_contacts(context: _Context, node: int, now: float) -> None:
    disease, network, people, _, _ = context
    kind, groups = people.kind[node], len(network.indptr) - 1
    if len(network.indices):
        first, last = network.indptr[node], network.indptr[node + 1]
    else:
        first = wide(disease.kinds[kind].group) * groups
        last = first + groups
    for index in range(network.first_channel[kind], network.first_channel[kind + 1]):
        key = _key(context, node, wide(1 + network.channels[index].transition))
        for link in range(first, last):
            _schedule_contact(context, key, node, wide(index), link, now)


@helper
def _schedule_contact(
    context: _Context, key: np.uint64, source: int, index: int, tagged: int, time: float
) -> None:
    """Schedule the next contact after `time` along a link, which is `tagged` with the attempt."""
    disease, network, people, queue, _ = context
    channel, (attempt, link) = network.channels[index], divmod(tagged, _ATTEMPT)
    on_graph = len(network.indices) > 0
    other = wide(network.indices[link]) if on_graph else link % (len(network.indptr) - 1)
    if on_graph:
        effect = network.effects[channel.transition, people.kind[other]]
        if effect == NEVER:
            return
        if effect == AFTER_EXIT:
            time = max(time, people.records[other].exit_time)
    rng, node = stream(key, attempt * _ATTEMPT + other), other
    if not on_graph:
        node = network.indptr[other] + below(rng, network.indptr[other + 1] - network.indptr[other])
    end = min(people.records[source].exit_time, disease.days)
    weight = network.weights[link] if len(network.weights) else 1.0
    gain = channel.gain * infectiousness_of(people, source) * weight
    if channel.steady:
        time += exponential(rng) / (gain * channel.upper_bound)
    elif time < end:
        j, g, carried = channel.transition, disease.kinds[people.kind[node]].group, np.bool_(True)
        edge_schedule, rates = network.edge_schedule, disease.rates
        time = first_contact(rng, rates, edge_schedule, j, g, link, gain, time, end, carried)
    if time < end:
        event = schedule(queue, time)
        event.node, event.source, event.edge = node, source, tagged
        event.channel, event.version = index, people.records[source].version
