"""Rates that vary in time, as every compiled engine reads them.

A *piece* is the rate of one transition, in one group, during one segment of the `Timeline`. The
engines sample it by thinning (Lewis and Shedler 1979) and know nothing of its form. A new form
needs its fields in `RATE`, their values and its `max_slope` in `rate_pieces`, and its term in
`rate_at`.

Invariant: throughout its segment a piece lies between 0 and `upper_bound`, and changes by at most
`max_slope` a day. So it is constant if `max_slope` is 0.
"""

import math

import numpy as np

from abm.engines.jit.compiling import inline
from abm.engines.jit.records import Record, Table, layout, table
from outbreak.plan.timeline import Timeline

RATE = layout(
    upper_bound="f8",
    max_slope="f8",
    start="f8",
    level="f8",
    slope="f8",
    amplitude="f8",
    frequency="f8",
    peak="f8",
)
"""One piece: its two bounds, and then the coefficients of the formula in `Timeline`."""


def rate_pieces(timeline: Timeline) -> Table:
    """The timeline's rates as `RATE` records, by (segment, transition, group)."""
    return table(
        RATE,
        timeline.level.shape,
        upper_bound=timeline.upper_bounds(),
        max_slope=np.abs(timeline.slope) + np.abs(timeline.amplitude * timeline.frequency),
        start=timeline.starts[:, None, None],
        level=timeline.level,
        slope=timeline.slope,
        amplitude=timeline.amplitude,
        frequency=timeline.frequency,
        peak=timeline.peak,
    )


def is_steady(pieces: Table) -> bool:
    """Whether all these pieces are one and the same constant."""
    levels = pieces["level"]
    return not pieces["max_slope"].any() and bool((levels == levels.flat[0]).all())


@inline
def rate_at(piece: Record, time: float) -> float:
    """The value of a piece, at a time within its segment."""
    if piece.max_slope == 0:
        return float(piece.level)
    rate = piece.level + piece.slope * (time - piece.start)
    if piece.amplitude:
        rate += piece.amplitude * math.cos(piece.frequency * (time - piece.peak))
    return max(rate, 0.0)
