"""Exact events in long rows, without computing a speed or reading the clock for each.

While the counts stay in a box, each reaction has a highest and a lowest speed. Candidates arrive
at the sum of the highest, and each is accepted with the chance true speed / highest speed. That
is thinning, and so exact; it is known as RSSA (Thanh, Priami and Zunino 2014). A candidate that
falls below its lowest speed is sure, and nearly all are: a table turns random bits straight into
their reaction.

A sprint is a row of accepted candidates, ended by leaving the box or by a candidate that is
rejected or whose fate depends on the time. Which candidates come is independent of when they
come, so a sprint of n takes one Gamma(n) time. The moments within it are worked out only if they
are needed, for an output row or for the peak, from a stream of the sprint's own. So asking for
them changes nothing.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.counts.propensities import count_people, exposure, locate
from abm.engines.counts.recorder import EVENT, Output, fire, note_end, prevalence, write_rows
from abm.engines.counts.tables import HIGH, LOW, NOW, Ints, System
from abm.engines.jit.compiling import helper, inline
from abm.engines.jit.random import Stream, bits, exponential, gamma, stream
from abm.engines.jit.rates import rate_at
from abm.engines.jit.records import Record, Table, layout, padded_copy

_REACH = 1.5
"""A box reaches so many times sqrt(x) from a count x. With reach w, a new box is needed every w
events or so and a share of about w/x is doubtful: the cost of both is least at w ~ sqrt(x)."""
_LONGEST = 512
_CELLS_A_REACTION, _MOST_CELLS = 256, 2**15
_DOUBTFUL = -1
_LEFT_BOX, _FULL = -1.0, -2.0
Cells = NDArray[np.int32]

SPRINT = layout(
    key="u8",
    events="i8",
    most="i8",
    ticks="i8",
    mark="i8",
    record="i8",
    crest="i8",
    start="f8",
    length="f8",
)
"""`ticks` counts its candidates. `mark` is `(prevalence - peak + 1) * _LONGEST - events`, so that
its maximum, `record`, gives both the excess over the peak and `crest`, the first event to reach it.
"""


class Track(NamedTuple):
    """Room for one thread's sprints."""

    cells: Cells
    """Equal parts of the line of speeds: the reaction that is sure in each, or `_DOUBTFUL`."""
    path: Table
    """The events of the latest sprint."""
    sprints: Table
    """The latest sprint, and the one that holds the peak."""

    @classmethod
    def empty(cls, system: System) -> "Track":
        """Room to suit a system."""
        cells = np.zeros(min(_CELLS_A_REACTION * len(system.reactions), _MOST_CELLS), np.int32)
        return cls(*map(padded_copy, (cells, np.zeros(_LONGEST, EVENT), np.zeros(2, SPRINT))))


@helper
def cross_box(
    system: System, track: Track, out: Output, run: Record, span: Record, rng: Stream
) -> int:
    """Sprint until the counts leave a box or its time is up; return the number of sprints."""
    horizon = min(span.end, run.time + span.pace)
    total = _enclose(system, track.cells, run, horizon)
    if not 0 < total < math.inf:
        return _LONGEST
    sprint, sprints, inside = track.sprints[0], 0, True
    while inside and run.time < horizon and sprints < _LONGEST:
        sprints += 1
        level = prevalence(system) - run.peak
        sprint.events = sprint.ticks = sprint.record = 0
        sprint.most, sprint.mark = _LONGEST, (level + 1) * _LONGEST
        inside = _sprint(system, track, run, total, rng)
        above, sprint.crest = sprint.record // _LONGEST, _LONGEST - 1 - sprint.record % _LONGEST
        until = run.time + sprint.length
        if until >= min(horizon, run.due) or len(out.log) > 0:
            above = _retrace(system, track, out, run, horizon, level)
        if above > 0:
            run.peak, run.peak_time = run.peak + above, math.nan
            track.sprints[1] = sprint
        run.time, run.events = min(until, horizon), run.events + sprint.events
    note_end(system, run)
    return sprints


@inline
def date_peak(track: Track, run: Record) -> None:
    """At the end of a run, work out `peak_time` if a sprint set the peak and left it NaN."""
    if math.isnan(run.peak_time):
        _find_moments(track.path, track.sprints[1])
        run.peak_time = track.path[track.sprints[1].crest].time


@inline
def _enclose(system: System, cells: Cells, run: Record, horizon: float) -> float:
    """Put a box around the present counts, until `horizon`; return the rate of candidates."""
    counts, reactions = system.counts, system.reactions
    for slot in range(len(system.slots)):
        if system.slots[slot].watched:
            # A slot that empties or fills leaves its box, so no candidate draws on an empty one.
            count = counts[NOW, slot]
            reach = int(_REACH * math.sqrt(count))
            counts[LOW, slot], counts[HIGH, slot] = max(count - reach, min(count, 1)), count + reach
    for side in range(LOW, HIGH + 1):
        count_people(system, side)
    segment, half = run.segment, (horizon - run.time) / 2
    total = 0.0
    for r in range(len(reactions)):
        reaction, piece = reactions[r], system.rates[segment, r]
        middle, drift = rate_at(piece, run.time + half), piece.max_slope * half
        reaction.slowest = max(middle - drift, 0.0)
        reaction.sure = total + reaction.slowest * exposure(system, segment, reaction, LOW, HIGH)
        total += min(middle + drift, piece.upper_bound) * exposure(
            system, segment, reaction, HIGH, LOW
        )
        reaction.edge = total
    if 0 < total < math.inf:
        _fill_cells(cells, reactions, total)
    return total


@inline
def _fill_cells(cells: Cells, reactions: Table, total: float) -> None:
    for cell in range(len(cells)):
        cells[cell] = _DOUBTFUL
    begin = 0.0
    for r in range(len(reactions)):
        end = min(reactions[r].sure / total, 1.0) * len(cells)
        for cell in range(np.uint64(math.ceil(begin)), np.uint64(end)):
            cells[cell] = r
        begin = reactions[r].edge / total * len(cells)


@inline
def _sprint(system: System, track: Track, run: Record, total: float, rng: Stream) -> bool:
    """Make a sprint's events, and return whether they stayed in the box."""
    sprint, reactions = track.sprints[0], system.reactions
    accepted: Any = np.int64(_DOUBTFUL)
    while True:
        point = _dash(track.cells, track.path, reactions, system.counts, sprint, accepted, rng)
        if point < 0:
            break
        accepted, needed = _look(system, run, point * total)
        if not needed < reactions[accepted].slowest:
            _time(sprint, run, sprint.events + 1, total, rng)
            if needed < rate_at(system.rates[run.segment, accepted], run.time + sprint.length):
                sprint.most = sprint.ticks
            else:
                return True
    if sprint.ticks == 0:
        _time(sprint, run, sprint.events, total, rng)
    return bool(point == _FULL)


@helper
def _dash(
    cells: Cells, path: Table, reactions: Table, counts: Ints, sprint: Record, r: int, rng: Stream
) -> float:
    """Fire `r` if it is a reaction, and then sure candidates: the loop that takes most of the time.

    It is a function of its own, with a stream of its own, so that all it needs fits in registers.
    Returns where a doubtful candidate fell, from 0 to 1; or `_LEFT_BOX`, or `_FULL`.
    """
    picks, point = stream(bits(rng), np.uint64(0)), _FULL
    events, mark, record = sprint.events, sprint.mark, sprint.record
    now, low, high = counts[NOW], counts[LOW], counts[HIGH]
    while True:
        if r != _DOUBTFUL:
            reaction = reactions[np.uint64(r)]
            path[np.uint64(events)].reaction = r
            events += 1
            mark += reaction.rise * _LONGEST - 1
            record = max(record, mark)
            source, target = reaction.source, reaction.target
            left, arrived = now[source] - 1, now[target] + 1
            now[source], now[target] = left, arrived
            reaction.fired += 1
            if left < low[source] or arrived > high[target]:
                point = _LEFT_BOX
                break
            if events == sprint.most:
                break
        word = bits(picks)
        r = cells[(word >> np.uint64(16)) * np.uint64(len(cells)) >> np.uint64(48)]
        if r == _DOUBTFUL:
            point = float(np.int64(word >> np.uint64(11))) * 2.0**-53
            break
    sprint.events, sprint.mark, sprint.record = events, mark, record
    return point


@inline
def _look(system: System, run: Record, point: float) -> tuple[int, float]:
    """A doubtful candidate's reaction, and the rate above which it is accepted."""
    reactions = system.reactions
    r = locate(reactions, point)
    count_people(system, NOW)
    offset = point - (reactions[r - 1].edge if r > 0 else 0.0)
    return r, offset / exposure(system, run.segment, reactions[r], NOW, NOW)


@helper
def _time(sprint: Record, run: Record, ticks: int, total: float, clock: Stream) -> None:
    sprint.key, sprint.start, sprint.ticks = bits(clock), run.time, ticks
    sprint.length = gamma(clock, float(ticks)) / total


@inline
def _retrace(
    system: System, track: Track, out: Output, run: Record, horizon: float, level: int
) -> int:
    """Go through a sprint again by the clock, up to `horizon`; return its excess over the peak."""
    sprint, path = track.sprints[0], track.path
    _find_moments(path, sprint)
    for k in range(sprint.events):
        fire(system.counts, system.reactions[path[k].reaction], -1)
    above = 0
    for k in range(sprint.events + 1):
        time = path[k].time if k < sprint.events else sprint.start + sprint.length
        write_rows(system, out, run, min(time, horizon))
        if k == sprint.events or time >= horizon:
            sprint.events = k
            break
        reaction = system.reactions[path[k].reaction]
        fire(system.counts, reaction, 1)
        if run.events + k < len(out.log):
            out.log[run.events + k] = path[k]
        level += reaction.rise
        if level > above:
            above, sprint.crest = level, k
    return above


@helper
def _find_moments(path: Table, sprint: Record) -> None:
    """Given their sum, the waits for the candidates are in the proportions of any exponentials."""
    rng, clock = stream(sprint.key, np.uint64(1)), 0.0
    for k in range(sprint.ticks):
        clock += exponential(rng)
        path[k].time = clock
    for k in range(sprint.ticks):
        path[k].time = sprint.start + sprint.length * (path[k].time / clock)
