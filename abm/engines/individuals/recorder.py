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
    run="u4",
    now="f8",
    row="u4",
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
    arrivals: NDArray[np.int64]


class Recorder(NamedTuple):
    """A run's totals. `state.logged` counts on past a full log, to tell the size needed."""

    state: Record
    times: NDArray[np.float64]
    kinds: NDArray[np.void]
    initial_counts: NDArray[np.int64]
    """People of each kind before the first cases are placed."""
    counts: NDArray[np.int64]
    """People of each kind now."""
    log: NDArray[np.void]
    """Empty if no history is kept."""


def make_recorder(
    times: NDArray[np.float64], kinds: NDArray[np.void], initial_kind: NDArray[np.uint16], log: int
) -> Recorder:
    """A recorder for people of the kinds `initial_kind`, whose log holds `log` entries."""
    initial_counts = np.bincount(initial_kind, minlength=len(kinds)).astype(np.int64)
    state, counts = padded(1, _STATE)[0], padded(len(kinds), np.int64)
    return Recorder(
        state, np.r_[times, np.inf], kinds, initial_counts, counts, np.empty(log, ENTRY)
    )


@helper
def begin(recorder: Recorder, run: int) -> None:
    """Start on a run of the batch."""
    state = recorder.state
    state.run, state.peak = run, -1
    state.row = state.infected = state.infectious = state.events = state.logged = 0
    state.now = state.row_time = state.duration = 0.0
    for kind in range(len(recorder.counts)):
        recorder.counts[kind] = recorder.initial_counts[kind]
        state.infected += recorder.initial_counts[kind] * recorder.kinds[kind].infected
        state.infectious += recorder.initial_counts[kind] * recorder.kinds[kind].infectious


@inline
def _advance(recorder: Recorder, out: Outcome, time: float) -> None:
    """Move the clock on, which settles the peak and the output rows before `time`."""
    state = recorder.state
    higher = (time > state.now) & (state.infectious > state.peak)
    state.peak_time = state.now if higher else state.peak_time
    state.peak = state.infectious if higher else state.peak
    state.now = time
    if time > state.row_time:
        _write_rows(recorder, out.counts)


@helper
def _write_rows(recorder: Recorder, counts: NDArray[np.int64]) -> None:
    state = recorder.state
    groups, compartments = counts.shape[2:]
    while state.row_time < state.now:
        for g in range(groups):
            for c in range(compartments):
                counts[state.run, state.row, g, c] = recorder.counts[g * (compartments + 1) + c]
        state.row += 1
        state.row_time = recorder.times[state.row]


@inline
def count_move(recorder: Recorder, out: Outcome, time: float, old: int, new: int) -> None:
    """Count someone's change of kind. At time 0 it is a placement, and no event or infection."""
    _advance(recorder, out, time)
    state, before, after = recorder.state, recorder.kinds[old], recorder.kinds[new]
    recorder.counts[old] -= 1
    recorder.counts[new] += 1
    state.infectious += after.infectious - before.infectious
    state.infected += after.infected - before.infected
    state.duration = time if before.infected else state.duration
    if time > 0:
        state.events += 1
        out.incidence[state.run, state.row, after.group] += after.infected > before.infected
        if 0 <= after.compartment < out.arrivals.shape[3]:
            out.arrivals[state.run, state.row, after.group, after.compartment] += 1


@inline
def log_move(recorder: Recorder, node: int, new: int, infector: int) -> None:
    """Add the move that was just counted to the history."""
    state = recorder.state
    if state.logged < len(recorder.log):
        entry = recorder.log[state.logged]
        entry.time, entry.node, entry.infector = state.now, node, infector
        entry.compartment = recorder.kinds[new].compartment
    state.logged += 1


@helper
def finish(recorder: Recorder, out: Outcome) -> None:
    """Write what remains of a run."""
    _advance(recorder, out, math.inf)
    state, run = recorder.state, recorder.state.run
    out.peak[run], out.peak_time[run], out.events[run] = state.peak, state.peak_time, state.events
    out.duration[run] = math.nan if state.infected else state.duration
