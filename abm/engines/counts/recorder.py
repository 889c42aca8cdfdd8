"""What is recorded of a run."""

import math
from typing import NamedTuple

from abm.engines.counts.tables import NOW, Floats, Ints, System
from abm.engines.jit.compiling import inline
from abm.engines.jit.records import Record, Table, layout

RUN = layout(
    index="u8",
    segment="u8",
    row="i8",
    peak="i8",
    events="i8",
    overflow="i8",
    time="f8",
    due="f8",
    peak_time="f8",
    duration="f8",
)
"""`index` is the run's place in the batch. `row` is the next to be written, and `due` its time."""
EVENT = layout(reaction="u8", time="f8")


class Output(NamedTuple):
    """Where a batch is written."""

    times: Floats
    """Those of the rows, and then infinity."""
    counts: Ints
    """(run, time, slot)"""
    incidence: Ints
    """(run, time, group)"""
    log: Table
    """The events of the latest run, as far as there is room."""


@inline
def fire(counts: Ints, reaction: Record, times: int) -> None:
    """Make a reaction happen so many times, or undo it if that is negative."""
    counts[NOW, reaction.source] -= times
    counts[NOW, reaction.target] += times
    reaction.fired += times


@inline
def prevalence(system: System) -> int:
    """The people who are infectious now."""
    total = 0
    for slot in range(len(system.slots)):
        total += system.slots[slot].infectious * system.counts[NOW, slot]
    return total


@inline
def note_end(system: System, run: Record) -> None:
    """Keep `duration` right. It must be called whenever an infected slot empties or fills."""
    infected = 0
    for slot in range(len(system.slots)):
        infected += system.slots[slot].infected * system.counts[NOW, slot]
    if infected > 0:
        run.duration = math.nan
    elif math.isnan(run.duration):
        run.duration = run.time


@inline
def write_rows(system: System, out: Output, run: Record, before: float) -> None:
    """Write the present counts into the rows that are due before a time."""
    if run.due < before:
        for r in range(len(system.reactions)):
            reaction = system.reactions[r]
            out.incidence[run.index, run.row, reaction.group] += reaction.infects * reaction.fired
            reaction.fired = 0
    while run.due < before:
        for slot in range(out.counts.shape[2]):
            out.counts[run.index, run.row, slot] = system.counts[NOW, slot]
        run.row += 1
        run.due = out.times[run.row]
