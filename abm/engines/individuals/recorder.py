"""Counting what happens in a run, into the arrays of a `Batch`. Nothing here draws at random.

Invariant: the output rows before `state.row` are written, and `state.peak` covers every instant
before `state.now`. An instant counts only once all its events are over.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.jit.compiling import helper, inline
from abm.engines.jit.records import Record, layout, padded

_STATE = layout(
    run="i8",
    now="f8",
    row="i8",
    row_time="f8",
    infected="i8",
    infectious="i8",
    peak="i8",
    peak_time="f8",
    duration="f8",
    events="i8",
    logged="i8",
)
ENTRY = layout(time="f8", node="i8", compartment="i8", infector="i8")


class Outcome(NamedTuple):
    """The arrays of a `Batch`."""

    counts: NDArray[np.int64]
    incidence: NDArray[np.int64]
    peak: NDArray[np.int64]
    peak_time: NDArray[np.float64]
    duration: NDArray[np.float64]
    events: NDArray[np.int64]


class Tally(NamedTuple):
    """`state.logged` goes on counting past the end of the log, which tells the room it needs."""

    state: Record
    times: NDArray[np.float64]
    kinds: NDArray[np.void]
    at_home: NDArray[np.int64]
    """People of each kind before anyone is placed, ..."""
    counts: NDArray[np.int64]
    """... and now."""
    log: NDArray[np.void]
    """Empty if no history is kept."""


def make_tally(
    times: NDArray[np.float64], kinds: NDArray[np.void], home: NDArray[np.uint16], log: int
) -> Tally:
    """A tally of people of the kinds `home`, with room for so many entries of history."""
    at_home = np.bincount(home, minlength=len(kinds)).astype(np.int64)
    state, counts = padded(1, _STATE)[0], padded(len(kinds), np.int64)
    return Tally(state, np.r_[times, np.inf], kinds, at_home, counts, np.empty(log, ENTRY))


@helper
def begin(tally: Tally, run: int) -> None:
    """Start on a run of the batch."""
    state = tally.state
    state.run, state.peak = run, -1
    state.row = state.infected = state.infectious = state.events = state.logged = 0
    state.now = state.row_time = state.duration = 0.0
    for kind in range(len(tally.counts)):
        tally.counts[kind] = tally.at_home[kind]
        state.infected += tally.at_home[kind] * tally.kinds[kind].infected
        state.infectious += tally.at_home[kind] * tally.kinds[kind].infectious


@inline
def _advance(tally: Tally, out: Outcome, time: float) -> None:
    state = tally.state
    higher = (time > state.now) & (state.infectious > state.peak)
    state.peak_time = state.now if higher else state.peak_time
    state.peak = state.infectious if higher else state.peak
    state.now = time
    if time > state.row_time:
        _write_rows(tally, out.counts)


@helper
def _write_rows(tally: Tally, counts: NDArray[np.int64]) -> None:
    state = tally.state
    groups, compartments = counts.shape[2:]
    while state.row_time < state.now:
        for g in range(groups):
            for c in range(compartments):
                counts[state.run, state.row, g, c] = tally.counts[g * (compartments + 1) + c]
        state.row += 1
        state.row_time = tally.times[state.row]


@inline
def count_move(tally: Tally, out: Outcome, time: float, old: int, new: int) -> None:
    """Count someone's change of kind. At time 0 it is a placement, and no event or infection."""
    _advance(tally, out, time)
    state, before, after = tally.state, tally.kinds[old], tally.kinds[new]
    tally.counts[old] -= 1
    tally.counts[new] += 1
    state.infectious += after.infectious - before.infectious
    state.infected += after.infected - before.infected
    state.duration = time if before.infected else state.duration
    if time > 0:
        state.events += 1
        out.incidence[state.run, state.row, after.group] += after.infected > before.infected


@inline
def log_move(tally: Tally, node: int, new: int, infector: int) -> None:
    """Add the move that was just counted to the history."""
    state = tally.state
    if state.logged < len(tally.log):
        entry = tally.log[state.logged]
        entry.time, entry.node, entry.infector = state.now, node, infector
        entry.compartment = tally.kinds[new].compartment
    state.logged += 1


@helper
def finish(tally: Tally, out: Outcome) -> None:
    """Write what remains of a run."""
    _advance(tally, out, math.inf)
    state, run = tally.state, tally.state.run
    out.peak[run], out.peak_time[run], out.events[run] = state.peak, state.peak_time, state.events
    out.duration[run] = math.nan if state.infected else state.duration
