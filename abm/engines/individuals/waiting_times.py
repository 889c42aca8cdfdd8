"""Waiting times: under rates that vary in time, and from the distributions of stays."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from abm.engines.jit.compiling import Record, constant, helper, inline, layout, wide
from abm.engines.jit.random import Stream, exponential, gamma, normal, uniform
from outbreak import Fixed, Gamma, InputError, Lognormal, Weibull
from outbreak.model.distributions import Distribution
from outbreak.plan.timeline import Timeline

EXPONENTIAL, VARYING, _FIXED, _GAMMA, _LOGNORMAL, _WEIBULL = range(6)
"""Families of laws. A VARYING wait follows the `Rates`; the others are `scale` times a draw."""
_PIECE = layout(ceiling="f8", level="f8", slope="f8", swing="f8", frequency="f8", peak="f8")


class Rates(NamedTuple):
    """A `Timeline` for compiled code."""

    breaks: NDArray[np.float64]
    """Segment k is [breaks[k], breaks[k + 1])."""
    pieces: NDArray[np.void]
    """(segment, transition, group)."""


def make_rates(timeline: Timeline) -> Rates:
    """Pack the timeline's arrays into records."""
    pieces = np.zeros(timeline.level.shape, _PIECE)
    pieces["ceiling"] = timeline.upper_bounds()
    pieces["swing"] = timeline.amplitude
    for name in ("level", "slope", "frequency", "peak"):
        pieces[name] = getattr(timeline, name)
    return Rates(constant(np.r_[timeline.starts, timeline.ends[-1]], "f8"), pieces)


def is_steady(pieces: NDArray[np.void]) -> bool:
    """Whether all these pieces are one and the same constant."""
    smooth = pieces["slope"].any() or pieces["swing"].any()
    return not smooth and bool((pieces["level"] == pieces["level"].flat[0]).all())


def law_of(distribution: Distribution) -> tuple[int, float, float]:
    """A distribution's family, scale and shape."""
    match distribution:
        case Fixed():
            return _FIXED, distribution.mean, 0.0
        case Gamma():
            return _GAMMA, distribution.scale, distribution.shape
        case Lognormal():
            return _LOGNORMAL, math.exp(distribution.log_mean), distribution.log_sd
        case Weibull():
            return _WEIBULL, distribution.scale, distribution.shape
    raise InputError(
        f"The fast engine cannot draw from {distribution!r}; use Fixed, Gamma, Lognormal or "
        'Weibull, or engine="mesa".'
    )


@helper
def draw(rng: Stream, law: Record) -> float:
    """A value from a law that `law_of` gave. It is above zero even where a draw underflows."""
    value = 1.0
    if law.family == _GAMMA:
        value = gamma(rng, law.shape)
    elif law.family == _LOGNORMAL:
        value = math.exp(law.shape * normal(rng))
    elif law.family == _WEIBULL:
        value = exponential(rng) ** (1 / law.shape)
    return max(law.scale * value, 1e-300)


@helper
def locate(values: NDArray[np.float64], first: int, last: int, x: float) -> int:
    """The last index in [first, last) of sorted `values` with a value up to x, or else `first`."""
    while last - first > 1:
        middle = (first + last) >> 1
        if values[middle] <= x:
            first = middle
        else:
            last = middle
    return first


@inline
def segment(rates: Rates, time: float) -> int:
    """The segment that a time falls in."""
    return locate(rates.breaks, wide(0), len(rates.pieces), time)


@helper
def rate_at(rates: Rates, k: int, j: int, g: int, time: float) -> float:
    """The rate of transition j in group g, at a time in segment k."""
    piece = rates.pieces[k, j, g]
    rate = piece.level + piece.slope * (time - rates.breaks[k])
    if piece.swing:
        rate += piece.swing * math.cos(piece.frequency * (time - piece.peak))
    return rate


@inline
def survives_thinning(rng: Stream, rates: Rates, k: int, j: int, g: int, time: float) -> bool:
    """Whether a candidate drawn at the ceiling is an event (Lewis and Shedler 1979)."""
    return uniform(rng) * rates.pieces[k, j, g].ceiling < rate_at(rates, k, j, g, time)


@helper
def first_event(rng: Stream, rates: Rates, j: int, g: int, time: float, end: float) -> float:
    """When transition j first happens to one person after `time`; inf if not before `end`."""
    k = segment(rates, time)
    while time < end:
        time += exponential(rng) / rates.pieces[k, j, g].ceiling
        if time >= rates.breaks[k + 1]:
            k += 1
            time = rates.breaks[k]
        elif survives_thinning(rng, rates, k, j, g, time):
            return time
    return math.inf
