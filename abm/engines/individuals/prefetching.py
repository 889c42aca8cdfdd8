"""Loading into the processor's cache what the next events on a graph will read.

An event's memory is a chain: the person, then their edges, then the kinds of their neighbours. Each
link is fetched some events after the one that holds its address. Nothing here changes a result.
"""

from abm.engines.individuals.edge_tables import Network
from abm.engines.individuals.event_queue import NOBODY, CalendarQueue, peek
from abm.engines.individuals.state import People
from abm.engines.jit.compiling import inline, prefetch, wide
from abm.engines.jit.records import Record

_PERSON, _EDGES, _NEIGHBOURS = 16, 8, 4
"""How many events ahead each link is fetched."""
_CACHED_PEOPLE = 2**20
"""The kinds of so many people stay in the cache without help."""
_MOST_NEIGHBOURS = 16


@inline
def prefetch_upcoming(network: Network, people: People, queue: CalendarQueue) -> None:
    """Call this after each `pop`."""
    if queue.state.next == 1:  # A bucket has just been opened, so nothing is on its way.
        for ahead in range(_PERSON):
            _prefetch_person(network, people, peek(queue, ahead))
        for ahead in range(_EDGES):
            _prefetch_edges(network, peek(queue, ahead))
    _prefetch_person(network, people, peek(queue, wide(_PERSON)))
    _prefetch_edges(network, peek(queue, wide(_EDGES)))
    if len(people.kind) > _CACHED_PEOPLE and len(network.channels):
        _prefetch_neighbours(network, people, peek(queue, wide(_NEIGHBOURS)))


@inline
def _prefetch_person(network: Network, people: People, event: Record) -> None:
    prefetch(people.kind, event.node)
    prefetch(people.records, event.node)
    prefetch(network.indptr, event.node)
    if network.recurs:
        prefetch(people.records, event.source)


@inline
def _prefetch_edges(network: Network, event: Record) -> None:
    edge = network.indptr[event.node]
    prefetch(network.indices, edge)
    prefetch(network.indices, edge + 12)
    if len(network.weights):
        for offset in range(0, 24, 8):
            prefetch(network.weights, edge + offset)


@inline
def _prefetch_neighbours(network: Network, people: People, event: Record) -> None:
    """Only if the event, as things stand, will make its person act on others."""
    node = event.node
    if event.source == NOBODY:
        new = wide(people.records[node].destination)
    else:
        new = network.effects[network.channels[event.channel].transition, people.kind[node]]
    if new >= 0 and network.first_channel[new] < network.first_channel[new + 1]:
        first = network.indptr[node]
        for edge in range(first, min(network.indptr[node + 1], first + _MOST_NEIGHBOURS)):
            prefetch(people.kind, network.indices[edge])
