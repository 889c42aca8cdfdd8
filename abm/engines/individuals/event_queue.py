"""A calendar queue (Brown 1988): future events in order of time, at a constant cost for each.

Time is cut into buckets. Events wait unsorted in their bucket until it is opened; then they are
sorted into the array `ready`, where those about to happen can be seen and their memory prefetched.
An event scheduled into a bucket that is already open goes to a binary heap.

Invariant: `ready` and `heap` together hold exactly the events of buckets up to `state.open`. The
width of the buckets affects only the running time, and the order of simultaneous events.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.jit.compiling import helper, inline, prefetch, wide
from abm.engines.jit.records import Record, layout, padded

EVENT = layout(time="f8", edge="i8", node="u4", source="i4", channel="u4", version="u4")
"""A contact from `source` to `node` or, if `source` is NOBODY, the end of `node`'s stay.

A contact also has its `edge`, its `channel`, and the source's `version` when it was scheduled.
"""
NOBODY = -1

_CHUNK = 16
"""A bucket is a linked list of chunks of so many events."""
_MOST_BUCKETS = 2**18
_CROWDED = 32
"""More events than this in one bin would make insertion sort slow, so they use the heap."""
_BUCKET = layout(size="u4", chunk="u4")
_STATE = layout(
    per_day="f8", open="i8", waiting="i8", next="u4", n_ready="u4", n_heap="u4", free="u4", full="?"
)
"""The queue's counters.

There are `per_day` buckets a day, `open` is the last one opened, and `waiting` events are in later
ones. `ready[next:n_ready]` and `heap[:n_heap]` are in use, and `free` is the first unused chunk.
"""


class CalendarQueue(NamedTuple):
    """The pending events. If one does not fit, `state.full` is set and the run is void."""

    state: Record
    buckets: NDArray[np.void]
    """How many events each holds, and its newest chunk of the pool."""
    pool: NDArray[np.void]
    links: NDArray[np.uint32]
    """For each chunk, the one before it in its bucket, or the next free one. 0 ends the list."""
    ready: NDArray[np.void]
    bins: NDArray[np.uint32]
    """Scratch space for `_sort`."""
    heap: NDArray[np.void]
    popped: NDArray[np.void]
    """A copy of the event last popped from the heap, and a dummy that stands for "no event"."""


def make_queue(population: int, days: float, events_per_day: float, capacity: int) -> CalendarQueue:
    """A queue for about `capacity` events, of people who each have `events_per_day`."""
    # Finer buckets scatter the new events over more memory; coarser ones send more to the heap.
    wanted = days * events_per_day * math.sqrt(population) / 4
    buckets = int(min(wanted, 32 * population, _MOST_BUCKETS)) + 1
    chunks = capacity // _CHUNK + min(buckets, capacity) + 1
    ready = population // 16 + 1024
    state = padded(1, _STATE)[0]
    state["per_day"], state["free"] = buckets / days, 1
    return CalendarQueue(
        state,
        np.zeros(buckets + 1, _BUCKET),
        np.empty(chunks * _CHUNK, EVENT),
        np.roll(np.arange(chunks, dtype=np.uint32), -1),
        np.zeros(ready, EVENT),
        np.empty(2 * ready + 1, np.uint32),
        np.empty(chunks * _CHUNK, EVENT),
        padded(2, EVENT),
    )


@inline
def schedule(queue: CalendarQueue, time: float) -> Record:
    """Add an event, no later than the last day. The caller fills in the rest of it at once."""
    return schedule_if(queue, time, np.bool_(True))


@inline
def schedule_if(queue: CalendarQueue, time: float, wanted: Any) -> Record:
    """`schedule`, but an event that is not `wanted` is written where nothing reads it.

    It goes to chunk 0, which costs less than a branch that the processor cannot predict.
    """
    state = queue.state
    index = int(time * state.per_day)
    if index <= state.open:
        if not wanted:
            return queue.popped[1]
        if state.n_heap == len(queue.heap):
            state.full = True
            return queue.popped[1]
        event = queue.heap[_sift_up(queue.heap, wide(state.n_heap), time)]
        state.n_heap += 1
    else:
        bucket = queue.buckets[np.uint64(index)]
        if bucket.size % _CHUNK < wanted:
            chunk = state.free
            if chunk == 0:
                state.full = True
                return queue.popped[1]
            state.free, queue.links[chunk] = queue.links[chunk], bucket.chunk
            bucket.chunk = chunk
        slot = (bucket.chunk * _CHUNK + bucket.size % _CHUNK) * wanted
        event = queue.pool[slot]
        prefetch(queue.pool, slot + 2)
        bucket.size += wanted
        state.waiting += wanted
    event.time = time
    return event


@inline
def pop(queue: CalendarQueue, limit: float) -> Record:
    """Remove the first event, valid until the next call; its time is inf if none is by `limit`."""
    state, heap = queue.state, queue.heap
    if state.next == state.n_ready and state.n_heap == 0:
        _open_next(queue, limit)
    in_ready = queue.ready[state.next].time if state.next < state.n_ready else math.inf
    in_heap = heap[0].time if state.n_heap else math.inf
    if min(in_ready, in_heap) > limit:
        queue.popped[1].time = math.inf
        return queue.popped[1]
    if in_ready <= in_heap:
        state.next += 1
        return queue.ready[state.next - 1]
    queue.popped[0] = heap[0]
    state.n_heap -= 1
    _sift_down(heap, state.n_heap)
    return queue.popped[0]


@inline
def peek(queue: CalendarQueue, ahead: int) -> Record:
    """The event about so many places away, or else an old or blank one: a hint for prefetching."""
    return queue.ready[np.uint64(min(queue.state.next + ahead, queue.state.n_ready))]


@helper
def _sift_up(heap: NDArray[np.void], place: int, time: float) -> int:
    """Move a hole at the end of the heap up to where an event of this time belongs."""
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
def _open_next(queue: CalendarQueue, limit: float) -> None:
    """Open the next bucket that has events, unless it begins after `limit`, and maybe more."""
    state, heap = queue.state, queue.heap
    first, last = state.open + 1, int(limit * state.per_day)
    if state.waiting == 0 or first > last:
        return
    while first < last and queue.buckets[first].size == 0:
        first += 1
    # Open several small buckets together, since prefetching needs many events in `ready`. But open
    # only a small share of those waiting, or new events would often go to the slower heap.
    state.open, count = first - 1, wide(0)
    while state.open < first or 0 < count < min(state.waiting // 32, 256):
        state.open += 1
        count = _empty(queue, queue.buckets[state.open], count)
    state.next = state.n_ready = 0
    state.waiting -= count
    if count < len(queue.ready) and _sort(queue, count, first):
        state.n_ready = count
        return
    for i in range(count):
        heap[count] = heap[i]
        heap[_sift_up(heap, i, heap[count].time)] = heap[count]
    state.n_heap = count


@inline
def _empty(queue: CalendarQueue, bucket: Record, count: int) -> int:
    """Append a bucket's events to the `count` in the heap's array, and return the new count."""
    chunk = bucket.chunk  # On a large graph the chunks have long since left the cache.
    for _ in range(0, bucket.size, _CHUNK):
        for i in range(0, _CHUNK, 2):
            prefetch(queue.pool, chunk * _CHUNK + i)
        chunk = queue.links[chunk]
    while bucket.size:
        chunk, used = bucket.chunk, (bucket.size - 1) % _CHUNK + 1
        for i in range(used):
            queue.heap[count + i] = queue.pool[chunk * _CHUNK + i]
        count += used
        bucket.size -= used
        bucket.chunk, queue.links[chunk] = queue.links[chunk], queue.state.free
        queue.state.free = chunk
    return count


@inline
def _sort(queue: CalendarQueue, count: int, first: int) -> bool:
    """Sort the first `count` events of the heap's array into `ready`; False if too bunched.

    A counting sort into fine bins of time leaves little for the insertion sort that follows.
    """
    events, ready, bins = queue.heap, queue.ready, queue.bins
    per_day, fine = queue.state.per_day, 2 * count
    stretch = fine / (queue.state.open + 1 - first)
    for i in range(fine + 1):
        bins[i] = 0
    for i in range(count):
        bins[np.uint32((events[i].time * per_day - first) * stretch)] += 1
    total = most = 0
    for i in range(fine + 1):
        bins[i], total, most = total, total + bins[i], max(most, bins[i])
    if most > _CROWDED:
        return False
    for i in range(count):
        where = np.uint32((events[i].time * per_day - first) * stretch)
        ready[bins[where]] = events[i]
        bins[where] += 1
    for i in range(1, count):
        if ready[i].time < ready[i - 1].time:
            events[0], place = ready[i], i
            while place > 0 and ready[place - 1].time > events[0].time:
                ready[place] = ready[place - 1]
                place -= 1
            ready[place] = events[0]
    return True
