"""Running `kernel.march`: by Python at first, and compiled once that repays loading numba.

Compiled, a solution takes about a tenth of a millisecond, but loading takes most of a second.
Results are the same to the last bit either way, so only the time shows which was used.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.integrate import DOP853

from meanfield.ode.kernel import NONE, STAGES, TERMS, march
from meanfield.ode.reactions import Reactions
from outbreak.arrays import Array

MAX_VARIABLES = 100
"""With more, `solve` takes scipy's steps, since Python would be too slow at the first call."""
MAX_STEPS = 20_000
"""Beyond one for each stop. Equations that need more are stiff, and want an implicit method."""
MIN_INFECTED = 1e-280
"""The fewest infected that are followed with a relative error."""
FIRST_STEP = 0.01
_PATIENCE = 400_000
"""Evaluations times variables that Python works through in about the time that loading takes."""


def _tableau() -> tuple[Array, ...]:
    """The coefficients of scipy's DOP853, with the step's end and its path as further stages."""
    weights = np.zeros((STAGES, STAGES))
    weights[:12, :12], weights[12, :12], weights[13:] = DOP853.A, DOP853.B, DOP853.A_EXTRA
    nodes = np.r_[DOP853.C, 1.0, DOP853.C_EXTRA]
    return tuple(np.array(x).ravel() for x in (nodes, weights, DOP853.E5, DOP853.E3, DOP853.D))


_METHOD = _tableau()


class Equations(NamedTuple):
    """`Reactions` as arrays, over the state of `Homogeneous`."""

    rates: Array
    """(segment, reaction, 5): the level, slope, amplitude, frequency and peak of `Timeline`."""
    infectiousness: Array
    """(contact, variable), where a contact is a transition that needs one."""
    mixing: Array
    """(segment, group, group)."""
    sizes: Array
    """(group): N, less the part of it that is counted from the state."""
    counted: Array
    """(variable): 1 if N counts the living and these people are alive, and otherwise 0."""
    group: NDArray[np.int64]
    """(variable)."""
    links: NDArray[np.int64]
    """(reaction, 7): source, target, group, contact, whether per head, whether an infection, and
    the variable that counts its arrivals."""
    case: NDArray[np.int64]
    """(state): for the infected, the first variable of their compartment; for others `NONE`."""


def equations(reactions: Reactions, flows: bool = False) -> Equations:
    """Lay out the reactions for the kernel."""
    plan, j, g = reactions.plan, reactions.transition, reactions.reaction_group
    timeline, transitions = plan.timeline, plan.model.transitions
    rates = np.empty((len(timeline.starts), len(j), 5))
    pieces = timeline.level, timeline.slope, timeline.amplitude, timeline.frequency, timeline.peak
    for k, piece in enumerate(pieces):
        rates[..., k] = piece[..., j, g]
    rates[..., 0] += reactions.stage_rates
    contacts = np.flatnonzero([bool(t.by) for t in transitions])
    contact = np.where(reactions.is_contact, contacts.searchsorted(j), NONE)
    per_head = np.array([t.per_capita for t in transitions])[j]
    counters = reactions.size + len(reactions.first)
    counter = np.where(flows & (reactions.entered >= 0), counters + reactions.entered, NONE)
    links = (
        reactions.source,
        reactions.target,
        g,
        contact,
        per_head,
        reactions.is_infection,
        counter,
    )
    case = np.full(counters + flows * reactions.first.size, NONE)
    firsts = reactions.first[reactions.group, reactions.compartment]
    case[: reactions.size] = np.where(plan.infected[reactions.compartment], firsts, NONE)
    return Equations(
        rates,
        np.ascontiguousarray(timeline.sources[contacts][:, reactions.group, reactions.compartment]),
        np.ascontiguousarray(timeline.mixing, dtype=float),
        np.asarray(plan.members.sizes * (not reactions.living), dtype=float),
        np.asarray(plan.alive[reactions.compartment] & reactions.living, dtype=float),
        reactions.group,
        np.ascontiguousarray(np.transpose(links), dtype=np.int64),
        case,
    )


class Control(NamedTuple):
    """Where a march stands, and what it is to do."""

    opened: float
    """The day on which the segment starts."""
    elapsed: float
    step: float
    """The length of the next step to try."""
    relative: float
    absolute: float
    level: float
    """The factor on the `absolute` tolerance of the infected."""
    most: float
    """How many steps to take at most."""
    least_level: float = MIN_INFECTED


class Marcher:
    """Calls `march`, and keeps count of the work that Python has done on it."""

    def __init__(self, patience: float) -> None:
        self._patience = patience
        self._compiled: Callable[..., tuple[int, int]] | None = None

    def load(self) -> None:
        """Use the compiled kernel from now on."""
        if self._compiled is None:
            from outbreak.compiling import cached

            self._compiled = cached(error_model="numpy")(march)

    def __call__(
        self,
        system: Equations,
        segment: int,
        state: Array,
        control: Control,
        stops: Array,
        *,
        dense: bool,
    ) -> tuple[Array, Array, Control, int]:
        """The times and records that were made, the control to go on with, and the evaluations."""
        if self._patience <= 0:
            self.load()
        n, groups = len(state), len(system.sizes)
        rates, infectiousness, mixing, sizes, counted, group, links, case = system
        flat = rates[segment].ravel(), infectiousness.ravel(), mixing[segment].ravel()
        tables = *flat, sizes, counted, group, links.ravel(), case
        lengths = n, (STAGES + 1) * n, groups, groups, len(infectiousness) * groups, n, n
        given: list[Any] = [tables, _METHOD, (state.copy(), *map(np.empty, lengths))]
        room = int(control.most) if dense else len(stops)
        days, records = np.empty(room), np.empty((room, TERMS if dense else 1, n))
        moved = np.array(control, dtype=float)
        if self._compiled:
            made, evaluations = self._compiled(*given, moved, stops, days, records)
            control = Control(*moved.tolist())
        else:
            lists, numbers = [[x.tolist() for x in part] for part in given], moved.tolist()
            made, evaluations = march(
                lists[0], lists[1], lists[2], numbers, stops.tolist(), days, records
            )
            control = Control(*numbers)
            self._patience -= evaluations * n
        return days[:made], records[:made], control, evaluations


marcher = Marcher(_PATIENCE)


def advance(
    system: Equations, segment: int, state: Array, stops: Array, relative: float, absolute: float
) -> Array:
    """(stop, variable): the states at sorted `stops`, for callers that solve hundreds of times.

    The first stop is the start of the segment. Steps end on each stop, so nothing is interpolated.
    The last row is NaN if the equations are stiff or overflow.
    """
    marcher.load()
    control = Control(stops[0], 0.0, FIRST_STEP, relative, absolute, 1.0, MAX_STEPS + len(stops))
    records = marcher(system, segment, state, control, stops - stops[0], dense=False)[1]
    return records[:, 0] if len(records) == len(stops) else np.full((1, len(state)), math.nan)
