"""The state of a run in progress, and what is recorded of it."""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.kernels.compiling import helper, inline
from abm.mixed.reactions import Floats, Ints, Reactions

RUN = np.dtype(
    [
        *((name, np.float64) for name in ("time", "peak_time", "duration")),
        *((name, np.int64) for name in ("index", "segment", "row", "peak", "events", "overflow")),
    ]
)
"""The single numbers of one run. `index` is its place in the batch, `row` the next to write."""
Run = Any
"""One record of type `RUN`, which compiled code passes by reference."""


class Output(NamedTuple):
    """Where a batch is written."""

    times: Floats
    counts: Ints
    """(run, time, slot)"""
    incidence: Ints
    """(run, time, group)"""
    runs: NDArray[np.void]


class State(NamedTuple):
    """The run in progress."""

    counts: Ints
    per_head: Floats
    """(group): 1/N."""
    fired: Ints
    """(reaction): how often it has happened since the last output row."""
    first: Ints
    """(slot): the counts that the run began with."""
    doses: Ints
    """(campaign, group)"""
    urn: Ints
    """(3, group): room for `draws.deal`."""
    log_time: Floats
    """The time of each event, as far as there is room, ..."""
    log_reaction: Ints
    """... and its reaction."""

    @classmethod
    def empty(cls, net: Reactions, campaigns: int, logged: int) -> "State":
        """Room for one thread's runs."""
        groups, slots = len(net.sizes), len(net.watched)
        return cls(
            counts=apart(slots, np.int64),
            per_head=np.divide(1, net.sizes, out=apart(groups, np.float64)),
            fired=apart(len(net.source), np.int64),
            first=np.zeros(slots, dtype=np.int64),
            doses=np.zeros((campaigns, groups), dtype=np.int64),
            urn=np.zeros((3, groups), dtype=np.int64),
            log_time=np.zeros(logged),
            log_reaction=np.zeros(logged, dtype=np.int64),
        )


def apart(length: int, kind: type) -> NDArray[Any]:
    """Zeros that share no cache line with anything that another thread writes."""
    return np.zeros(length + 32, dtype=kind)[16:-16]


@inline
def fire(net: Reactions, state: State, r: int, times: int) -> None:
    """Make a reaction happen so many times, or undo it if that is negative."""
    state.counts[net.source[r]] -= times
    state.counts[net.target[r]] += times
    state.fired[r] += times


@inline
def total_of(chosen: NDArray[np.bool_], counts: Ints) -> int:
    """The people in the chosen slots."""
    total = 0
    for slot in range(len(chosen)):
        total += chosen[slot] * counts[slot]
    return total


@inline
def note_end(net: Reactions, state: State, run: Run, time: float) -> None:
    """Keep `duration` right. It must be called whenever an infected slot empties or fills."""
    if total_of(net.infected, state.counts) > 0:
        run.duration = math.nan
    elif math.isnan(run.duration):
        run.duration = time


@inline
def next_output(out: Output, run: Run) -> float:
    """The time of the next row."""
    return float(out.times[run.row]) if run.row < len(out.times) else math.inf


@helper
def write_rows(net: Reactions, state: State, out: Output, run: Run, before: float) -> None:
    """Write the present counts into the rows that are due before a time."""
    if next_output(out, run) >= before:
        return
    for r in range(len(state.fired)):
        out.incidence[run.index, run.row, net.group[r]] += net.infects[r] * state.fired[r]
        state.fired[r] = 0
    while next_output(out, run) < before:
        row = out.counts[run.index, run.row]
        for slot in range(len(row)):
            row[slot] = state.counts[slot]
        run.row += 1
