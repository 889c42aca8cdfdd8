"""The well-mixed equations and Dormand and Prince's method of order 8, compiled together.

A solution takes tens of microseconds, after about half a second to load numba, so this is for
callers that solve hundreds of times. It finds no peak, and gives up on stiff equations.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray
from scipy.integrate import DOP853

from meanfield.ode.reactions import OUTSIDE, Reactions
from outbreak.arrays import Array

MAX_STEPS = 20_000
"""Beyond one for each stop. Equations that need more are stiff, and want an implicit method."""
_STAGES = DOP853.n_stages
_A, _B, _C, _E3, _E5 = (np.array(getattr(DOP853, name)) for name in ("A", "B", "C", "E3", "E5"))
_NONE = -1


class Equations(NamedTuple):
    """`Reactions` as arrays. The state is its variables, then each group's infections so far."""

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
    """(reaction, 6): source, target, group, contact, whether per head, whether an infection."""


def equations(reactions: Reactions) -> Equations:
    """Lay out the reactions for `advance`."""
    plan, j, g = reactions.plan, reactions.transition, reactions.reaction_group
    timeline, transitions = plan.timeline, plan.model.transitions
    rates = np.empty((len(timeline.starts), len(j), 5))
    pieces = timeline.level, timeline.slope, timeline.amplitude, timeline.frequency, timeline.peak
    for k, piece in enumerate(pieces):
        rates[..., k] = piece[..., j, g]
    rates[..., 0] += reactions.stage_rates
    contacts = np.flatnonzero([bool(t.by) for t in transitions])
    contact = np.where(reactions.is_contact, contacts.searchsorted(j), _NONE)
    per_head = np.array([t.per_capita for t in transitions])[j]
    links = reactions.source, reactions.target, g, contact, per_head, reactions.is_infection
    return Equations(
        rates,
        np.ascontiguousarray(timeline.sources[contacts][:, reactions.group, reactions.compartment]),
        np.ascontiguousarray(timeline.mixing, dtype=float),
        np.asarray(plan.members.sizes * (not reactions.living), dtype=float),
        np.asarray(plan.alive[reactions.compartment] & reactions.living, dtype=float),
        reactions.group,
        np.ascontiguousarray(np.transpose(links), dtype=np.int64),
    )


@njit(cache=True, nogil=True, error_model="numpy")
def advance(
    system: Equations, segment: int, state: Array, stops: Array, relative: float, absolute: float
) -> Array:
    """(stop, variable): the states at sorted `stops`, from `state` at the first of them.

    The first stop is the start of the segment. Steps end on each stop, so nothing is interpolated.
    The last row is NaN if the equations are stiff or overflow.
    """
    rates, infectiousness, mixing, fixed, counted, group, links = system
    n, people, groups, contacts = len(state), len(group), len(fixed), len(infectiousness)
    rows, slopes = np.empty((len(stops), n)), np.empty((_STAGES, n))
    here, trial = state.copy(), np.empty(n)
    sizes, shares = np.empty(groups), np.empty(groups)
    forces = np.empty((contacts, groups))
    day, wanted, steps = stops[0], 0.01, 0
    for row in range(len(stops)):
        while day < stops[row]:
            steps += 1
            if steps > MAX_STEPS + row:
                rows[-1, :] = math.nan
                return rows
            h = min(wanted, stops[row] - day)
            for s in range(_STAGES):
                for v in range(n):
                    slope = 0.0
                    for before in range(s):
                        slope += _A[s, before] * slopes[before, v]
                    trial[v] = here[v] + h * slope
                    slopes[s, v] = 0.0

                # The equations at `trial`: group sizes, forces of infection, and then fluxes.
                for a in range(groups):
                    sizes[a] = fixed[a]
                for v in range(people):
                    sizes[group[v]] += counted[v] * trial[v]
                for c in range(contacts):
                    for a in range(groups):
                        shares[a] = 0.0
                    for v in range(people):
                        shares[group[v]] += infectiousness[c, v] * trial[v]
                    for a in range(groups):
                        shares[a] /= sizes[a] if sizes[a] else 1.0
                    for a in range(groups):
                        force = 0.0
                        for b in range(groups):
                            force += mixing[segment, a, b] * shares[b]
                        forces[c, a] = force
                now = day + _C[s] * h
                for r in range(len(links)):
                    source, target, a, c = links[r, 0], links[r, 1], links[r, 2], links[r, 3]
                    flux = rates[segment, r, 0] + rates[segment, r, 1] * (now - stops[0])
                    if rates[segment, r, 2]:
                        phase = rates[segment, r, 3] * (now - rates[segment, r, 4])
                        flux += rates[segment, r, 2] * math.cos(phase)
                    flux *= forces[c, a] if c != _NONE else sizes[a] if links[r, 4] else 1.0
                    if source != OUTSIDE:
                        flux *= trial[source]
                        slopes[s, source] -= flux
                    if target != OUTSIDE:
                        slopes[s, target] += flux
                    if links[r, 5]:
                        slopes[s, people + a] += flux

            # Hairer's estimate of the error, from embedded methods of orders 5 and 3.
            fifth = third = 0.0
            for v in range(n):
                slope = off_fifth = off_third = 0.0
                for s in range(_STAGES):
                    slope += _B[s] * slopes[s, v]
                    off_fifth += _E5[s] * slopes[s, v]
                    off_third += _E3[s] * slopes[s, v]
                trial[v] = here[v] + h * slope
                allowed = absolute + relative * max(abs(here[v]), abs(trial[v]))
                fifth += (off_fifth / allowed) ** 2
                third += (off_third / allowed) ** 2
            error = h * fifth / math.sqrt(n * (fifth + 0.01 * third)) if fifth != 0 else 1e-30
            if error < 1:
                day = stops[row] if h < wanted else day + h
                for v in range(n):
                    here[v] = trial[v]
                # A step that a stop cut short is no reason to shorten the next.
                wanted = max(h * min(0.9 * error**-0.125, 10.0), wanted if h < wanted else 0.0)
            else:
                wanted = h * (0.9 * error**-0.125 if error < 1e5 else 0.2)
        for v in range(n):
            rows[row, v] = here[v]
    return rows
