"""From the parameters as the user gave them to the `Timeline`."""

import math
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from datetime import date
from functools import partial

import numpy as np
from numpy.typing import NDArray

from outbreak.errors import InputError
from outbreak.model import expressions
from outbreak.model.disease import Disease
from outbreak.model.distributions import Distribution
from outbreak.model.groups import Membership
from outbreak.model.parameters import ByGroup, ContactLaw, Piece, Schedule, Single
from outbreak.model.transitions import Transition
from outbreak.plan.campaigns import Campaign
from outbreak.plan.contact_matrix import Mixing
from outbreak.plan.next_generation import r0_on
from outbreak.plan.timeline import Timeline

_BETA = ("beta", "tau")


def plan_timeline(
    model: Disease,
    members: Membership,
    mixing: Mixing,
    campaigns: Sequence[Campaign],
    added: Collection[str],
    expected: NDArray[np.float64],
    days: float,
    start: date | None,
    r0_of: str,
) -> Timeline:
    """Evaluate every transition's rate in every segment and group.

    `added` names the parameters that interventions added to `model`, and `expected` is the
    (group, compartment) counts of day 0, for which `r0` is converted to beta as `r0_of` says.
    """
    values = _group_values(model, members, start)
    schedules = [v for group in values for v in group.values() if isinstance(v, Schedule)]
    breaks = {0.0, *mixing.days, *(c.day for c in campaigns)}.union(*(v.days for v in schedules))
    starts = np.array(sorted(day for day in breaks if day < days))
    ends = np.array([*starts[1:], days])

    # Engines take rates for a person. `per_edge` scales whole rates, and so takes the place of tau.
    edges = mixing.scale if model.per_edge else 1.0
    scale = mixing.scale if "tau" in model.parameters and not model.per_edge else 1.0
    shape = (len(starts), len(model.transitions), len(values))
    pieces = np.zeros((*shape, len(Piece._fields)))
    rated = [(j, t) for j, t in enumerate(model.transitions) if not model.is_timed(t)]
    for g, group in enumerate(values):
        for k, day in enumerate(starts.tolist()):
            now = _pieces(group, day, scale)
            for j, t in rated:
                pieces[k, j, g] = _rate(t, group, now, ends[k] - day)
    # An inflow of so many people a day is shared among the groups by size, unless given by group.
    for j, t in enumerate(model.transitions):
        if t.source is None and not t.per_capita and not _is_by_group(t, model):
            pieces[:, j, :, :3] *= (members.sizes / members.sizes.sum())[:, None]
        if t.by and model.per_edge:
            pieces[:, j, :, :3] *= edges

    level, slope, amplitude, frequency, peak = pieces.transpose(3, 0, 1, 2).copy()
    timeline = Timeline(
        starts,
        ends,
        level,
        slope,
        amplitude,
        frequency[0],
        peak[0],
        np.array([[_sources(t, model, group) for group in values] for t in model.transitions]),
        tuple(tuple(_stay(t, group) for group in values) for t in model.transitions),
        np.array([mixing.matrix(day) for day in starts]),
        tuple(sorted((c for c in campaigns if c.day < days), key=lambda c: c.day)),
        np.full(len(starts), scale * edges),
        min((day for day in breaks if day >= days), default=math.inf),
        np.array([t.rate in added for t in model.transitions]),
    )
    if "r0" in model.parameters:
        matrix = mixing.usual if r0_of == "matrix" else None
        r0_at = partial(
            r0_on, model, timeline, counts=expected, matrix=matrix, pooled=r0_of == "pooled"
        )
        return _scaled_to_r0(timeline, model, values, r0_at, edges)
    return timeline


def _is_by_group(t: Transition, model: Disease) -> bool:
    return any(isinstance(model.parameters.get(name), ByGroup) for name in t.parameters)


def _group_values(
    model: Disease, members: Membership, start: date | None
) -> list[dict[str, Single]]:
    """The parameters of each group, with dates numbered and the transmission called `beta`."""
    groups: list[dict[str, Single]] = [{} for _ in members.names]
    for name, value in model.parameters.items():
        if isinstance(value, ByGroup):
            given = dict(value.values)
            if name == "r0":
                raise InputError("r0 is one number for everyone; give beta or tau by group.")
            if set(given) != set(members.names):
                raise InputError(
                    f"{name} has values for the groups {', '.join(given)}, but the scenario's "
                    f"`groups` are {', '.join(members.names)}; give one value for each."
                )
        else:
            given = dict.fromkeys(members.names, value)
        for group, group_name in zip(groups, members.names, strict=True):
            item = given[group_name]
            if isinstance(item, ContactLaw):
                item = item.beta(int(members.sizes.sum()))
            item = item.dated(start, name) if isinstance(item, Schedule) else item
            group.update(dict.fromkeys(_BETA if name in (*_BETA, "r0") else [name], item))
    return groups


def _pieces(values: Mapping[str, Single], day: float, scale: float) -> dict[str, Piece]:
    """Each parameter from `day` on. N is 1, since engines multiply by it themselves."""
    pieces = {"N": Piece(1.0)}
    for name, value in values.items():
        if isinstance(value, float | Schedule):
            piece = Piece(value) if isinstance(value, float) else value.piece(day)
            pieces[name] = _affine(piece, 0.0, scale) if name in _BETA else piece
    return pieces


def _affine(piece: Piece, offset: float, gain: float) -> Piece:
    level, slope, amplitude, *cycle = piece
    return Piece(offset + gain * level, gain * slope, gain * amplitude, *cycle)


def _rate(
    t: Transition, values: Mapping[str, Single], now: Mapping[str, Piece], length: float
) -> Piece:
    """A transition's rate over a segment of `length` days, from its parameters' pieces `now`."""
    levels = {name: piece.level for name, piece in now.items()}
    used = expressions.names(t.rate)
    smooth = {name for name in used if isinstance(v := values.get(name), Schedule) and v.is_smooth}
    if not smooth:
        piece = Piece(expressions.evaluate(t.rate, levels))
    elif len(smooth) == 1 and expressions.degrees(t.rate, smooth)[1] == 1:
        (name,) = smooth
        at_0, at_1 = (expressions.evaluate(t.rate, levels | {name: x}) for x in (0.0, 1.0))
        piece = _affine(now[name], at_0, at_1 - at_0)
    else:
        raise InputError(
            f'The rate of "{t}" must be linear in a single seasonal or interpolated parameter; '
            "give the whole rate as one such parameter."
        )
    lowest = piece.level + min(piece.slope, 0.0) * length - abs(piece.amplitude)
    if not math.isfinite(lowest) or lowest < -1e-12 * abs(piece.level):
        raise InputError(
            f'The rate of "{t}" comes to {lowest:g}; choose values that keep it finite '
            "and zero or more."
        )
    return piece


def _sources(t: Transition, model: Disease, values: Mapping[str, Single]) -> NDArray[np.float64]:
    """(compartment): how infectious its people are for this transition."""
    constants = {name: value for name, value in values.items() if isinstance(value, float)}
    row = np.zeros(len(model.compartments))
    for name, weight in t.by:
        constant = set(expressions.names(weight)) <= set(constants)
        value = expressions.evaluate(weight, constants) if constant else math.nan
        if not 0 <= value < math.inf:
            raise InputError(
                f'The infectiousness of {name} in "{t}" must be a constant, zero or more. '
                f"To vary it in time, give {name} a rule and a rate of its own."
            )
        row[model.compartments.index(name)] = value
    return row


def _stay(t: Transition, values: Mapping[str, Single]) -> Distribution | None:
    value = values.get(t.rate) if isinstance(t.rate, str) else None
    return value if isinstance(value, Distribution) else None


def _scaled_to_r0(
    timeline: Timeline,
    model: Disease,
    values: Sequence[Mapping[str, Single]],
    r0_at: Callable[[NDArray[np.float64]], float],
    edges: float,
) -> Timeline:
    """Turn a timeline made with beta = `edges` * r0 into the one that has that R0.

    Each value of r0 is converted with the other rates of the day on which it takes effect, so a
    later change in, say, gamma changes the reproduction number and leaves beta alone.
    """
    scaled = np.array([expressions.degrees(t.rate, _BETA) == (1, 1) for t in model.transitions])
    for t, is_multiple in zip(model.transitions, scaled, strict=True):
        if not is_multiple and ((t.by and model.is_infection(t)) or set(t.parameters) & set(_BETA)):
            raise InputError(f'r0 cannot set "{t}", which is no multiple of beta; give beta.')
    r0 = values[0]["beta"]
    to_beta = timeline.to_beta.copy()
    for day in r0.r0_days if isinstance(r0, Schedule) else [0.0]:
        if day >= timeline.ends[-1]:
            break
        rates = timeline.rates(day)
        for g, group in enumerate(values):
            now = {name: piece.at(day) for name, piece in _pieces(group, day, 1.0).items()}
            now |= dict.fromkeys(_BETA, 1.0)
            for j in np.flatnonzero(scaled):
                rates[j, g] = expressions.evaluate(model.transitions[j].rate, now)
        per_beta = r0_at(rates)
        if not 0 < per_beta < math.inf:
            cause = "cases never stop being infectious" if per_beta else "cases infect nobody"
            raise InputError(f"r0 cannot set beta, because {cause}; give beta or tau instead.")
        to_beta[timeline.starts >= day] = 1 / per_beta
    gain = np.where(scaled, to_beta[:, None] / edges, 1.0)[:, :, None]
    return replace(
        timeline,
        level=timeline.level * gain,
        slope=timeline.slope * gain,
        amplitude=timeline.amplitude * gain,
        to_beta=to_beta,
    )
