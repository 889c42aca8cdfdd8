"""Future events in order of time, at a cost for each that does not grow with their number.

Time is cut into buckets, as in a calendar queue (Brown 1988). Events wait unsorted in their bucket
until it is opened; then they are sorted into the *line*, where those about to happen can be seen
and their memory fetched ahead. An event booked into the open bucket goes to a binary *heap*.

Invariant: the line and the heap together hold exactly the events of buckets up to `state.open`.
The width of the buckets decides the speed, and among events at one instant the order; no more.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.jit.compiling import helper, inline, wide
from abm.engines.jit.records import Record, layout, padded

EVENT = layout(time="f8", edge="i8", node="u4", source="i4", channel="u4", stamp="u4")
"""Something that may happen to `node`: a contact from `source`, or if that is NOBODY, its exit."""
NOBODY = -1

_CHUNK = 16
_MOST_BUCKETS = 2**18
_CROWDED = 32
"""More events than this in one bin would make insertion sort slow, so they use the heap."""
_BUCKET = layout(size="u4", chunk="u4")
_STATE = layout(
    per_day="f8", open="i8", waiting="i8", next="u4", lined="u4", heaped="u4", free="u4", full="?"
)


class Agenda(NamedTuple):
    """`state.full` is set, and the run is void, if an event found no room."""

    state: Record
    buckets: NDArray[np.void]
    """How many events each holds, and its newest chunk of the pool."""
    pool: NDArray[np.void]
    links: NDArray[np.uint32]
    """For each chunk, the one before it in its bucket, or the next free one. 0 ends the list."""
    line: NDArray[np.void]
    bins: NDArray[np.uint32]
    heap: NDArray[np.void]
    taken: NDArray[np.void]
    """A copy of the event last taken from the heap, and a slot for events that are none."""


def make_agenda(population: int, days: float, pace: float, room: int) -> Agenda:
    """Room for about so many events, of people who each have some `pace` of them a day."""
    # Finer buckets scatter the bookings over more memory; coarser ones send more to the heap.
    wanted = days * pace * math.sqrt(population) / 4
    buckets = int(min(wanted, 32 * population, _MOST_BUCKETS)) + 1
    chunks = room // _CHUNK + min(buckets, room) + 1
    line = population // 16 + 1024
    state = padded(1, _STATE)[0]
    state["per_day"], state["free"] = buckets / days, 1
    return Agenda(
        state,
        np.zeros(buckets + 1, _BUCKET),
        np.empty(chunks * _CHUNK, EVENT),
        np.roll(np.arange(chunks, dtype=np.uint32), -1),
        np.zeros(line, EVENT),
        np.empty(2 * line + 1, np.uint32),
        np.empty(chunks * _CHUNK, EVENT),
        padded(2, EVENT),
    )


@inline
def book(agenda: Agenda, time: float) -> Record:
    """Add an event, no later than the last day. The caller fills in the rest of it at once."""
    state = agenda.state
    index = int(time * state.per_day)
    if index <= state.open:
        if state.heaped == len(agenda.heap):
            state.full = True
            return agenda.taken[1]
        event = agenda.heap[_sift_up(agenda.heap, state.heaped, time)]
        state.heaped += 1
    else:
        bucket = agenda.buckets[index]
        if bucket.size % _CHUNK == 0:
            chunk = state.free
            if chunk == 0:
                state.full = True
                return agenda.taken[1]
            state.free, agenda.links[chunk] = agenda.links[chunk], bucket.chunk
            bucket.chunk = chunk
        event = agenda.pool[bucket.chunk * _CHUNK + bucket.size % _CHUNK]
        bucket.size += 1
        state.waiting += 1
    event.time = time
    return event


@inline
def take(agenda: Agenda, limit: float) -> Record:
    """Remove the first event, valid until the next call; its time is inf if none is by `limit`."""
    state, heap = agenda.state, agenda.heap
    if state.next == state.lined and state.heaped == 0:
        _open_next(agenda, limit)
    in_line = agenda.line[state.next].time if state.next < state.lined else math.inf
    in_heap = heap[0].time if state.heaped else math.inf
    if min(in_line, in_heap) > limit:
        agenda.taken[1].time = math.inf
        return agenda.taken[1]
    if in_line <= in_heap:
        state.next += 1
        return agenda.line[state.next - 1]
    agenda.taken[0] = heap[0]
    state.heaped -= 1
    _sift_down(heap, state.heaped)
    return agenda.taken[0]


@inline
def upcoming(agenda: Agenda, ahead: int) -> Record:
    """The event about so many places away, or else an old or blank one: a hint for prefetching."""
    return agenda.line[min(agenda.state.next + ahead, agenda.state.lined)]


@helper
def _sift_up(heap: NDArray[np.void], hole: int, time: float) -> int:
    """Move a hole at the end of the heap up to where an event of this time belongs."""
    place = wide(hole)
    while place > 0 and heap[(place - 1) >> 1].time > time:
        heap[place] = heap[(place - 1) >> 1]
        place = (place - 1) >> 1
    return place


@helper
def _sift_down(heap: NDArray[np.void], last: int) -> None:
    """Fill a hole at the top of the heap, using the event at `last`."""
    hole, child = 0, 1
    while child < last:
        child += child + 1 < last and heap[child + 1].time < heap[child].time
        if heap[child].time >= heap[last].time:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = heap[last]


@helper
def _open_next(agenda: Agenda, limit: float) -> None:
    """Open the next bucket that has events, unless it begins after `limit`, and maybe more."""
    state, heap = agenda.state, agenda.heap
    first, last = state.open + 1, int(limit * state.per_day)
    if state.waiting == 0 or first > last:
        return
    while first < last and agenda.buckets[first].size == 0:
        first += 1
    # A line must be long to be fetched ahead, yet short beside what waits, or bookings fall in it.
    state.open, count = first - 1, 0
    while state.open < first or 0 < count < min(state.waiting // 32, 256):
        state.open += 1
        count = _empty(agenda, agenda.buckets[state.open], count)
    state.next = state.lined = 0
    state.waiting -= count
    if count < len(agenda.line) and _sort(agenda, count, first):
        state.lined = count
        return
    for i in range(count):
        heap[count] = heap[i]
        heap[_sift_up(heap, i, heap[count].time)] = heap[count]
    state.heaped = count


@inline
def _empty(agenda: Agenda, bucket: Record, count: int) -> int:
    """Append a bucket's events to the `count` in the heap's array, and return the new count."""
    while bucket.size:
        chunk, used = bucket.chunk, (bucket.size - 1) % _CHUNK + 1
        for i in range(used):
            agenda.heap[count + i] = agenda.pool[chunk * _CHUNK + i]
        count += used
        bucket.size -= used
        bucket.chunk, agenda.links[chunk] = agenda.links[chunk], agenda.state.free
        agenda.state.free = chunk
    return count


@inline
def _sort(agenda: Agenda, count: int, first: int) -> bool:
    """Sort the first events of the heap's array into the line, unless they are too bunched."""
    events, line, bins = agenda.heap, agenda.line, agenda.bins
    per_day, fine = agenda.state.per_day, 2 * count
    stretch = fine / (agenda.state.open + 1 - first)
    for i in range(fine + 1):
        bins[i] = 0
    for i in range(count):
        bins[np.uint32((events[i].time * per_day - first) * stretch)] += 1
    total = 0
    for i in range(fine + 1):
        if bins[i] > _CROWDED:
            return False
        bins[i], total = total, total + bins[i]
    for i in range(count):
        where = np.uint32((events[i].time * per_day - first) * stretch)
        line[bins[where]] = events[i]
        bins[where] += 1
    for i in range(1, count):
        if line[i].time < line[i - 1].time:
            events[0], place = line[i], i
            while place > 0 and line[place - 1].time > events[0].time:
                line[place] = line[place - 1]
                place -= 1
            line[place] = events[0]
    return True
