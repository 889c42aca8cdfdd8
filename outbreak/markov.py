"""A well-mixed epidemic as a hidden Markov process, in the plain arrays that likelihoods read.

`meanfield.likelihood` builds them. Its exact and Kalman filters, and the particle filter in
`abm.filtering`, each have their own code for what the arrays mean.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from outbreak.arrays import Array

Indices = NDArray[np.int64]
NOISES = ("negative_binomial", "poisson", "none")
NEGATIVE_BINOMIAL, POISSON, NO_NOISE = range(3)
BEFORE_START = -1.0
"""A day before all that happens on day 0."""


class JumpProcess(NamedTuple):
    """The state is the people in each variable, and then one level for each column of a table.

    A level is the column's quantity, or its running total if it is one of new cases. A move is a
    reaction or, after those, one dose of a campaign. A reaction's propensity is its rate, times the
    people in its source if it has one, times the force of its contact or the size of its group.
    """

    starts: Array
    """(segment): its first day. The last segment has no end."""
    rates: Array
    """(segment, reaction, 5): the level, slope, amplitude, frequency and peak of `Timeline`."""
    links: Indices
    """(reaction, 4): its source or -1, its group, its contact or -1, and whether it is per head."""
    infectiousness: Array
    """(contact, variable)."""
    mixing: Array
    """(segment, group, group)."""
    sizes: Array
    """(group): N, less the part of it that is `counted` from the state."""
    counted: Array
    """(variable): 1 if these people are added to N, and otherwise 0."""
    group: Indices
    """(variable)."""
    change_bounds: Indices
    """(move + 1): where each move's entries begin in `changed` and `amounts`."""
    changed: Indices
    amounts: Array
    campaigns: Array
    """(campaign, 2): its day, which starts a segment, and its coverage."""
    doses: Indices
    """(move after the reactions, 2): its campaign and its source."""


class Readings(NamedTuple):
    """How the cells of a table follow from the levels at some stops.

    Each cell is added up in a slot, which is a further entry of the state. At a stop each of its
    terms adds a weighted level to a slot. Then the cells that are complete are held against their
    counts, and their slots are emptied for others.
    """

    opened: float
    """The day of the state to start from, or `BEFORE_START`."""
    days: Array
    """(stop)."""
    term_bounds: Indices
    """(stop + 1): where each stop's terms begin."""
    terms: Indices
    """(term, 2): the entries of the state that are its slot and its level."""
    weights: Array
    """(term)."""
    cell_bounds: Indices
    """(stop + 1): where the cells that it completes begin."""
    cells: Indices
    """(cell, 3): the entry of the state that is its slot, its column, and its row in the table."""
    observed: Array
    """(cell)."""
    size: int
    """The length of the state with the slots."""


class Counting(NamedTuple):
    """How a count scatters about the share of a cell that is reported.

    With `NO_NOISE` each person is counted with that chance, so a share of 1 is exact.
    """

    noise: int
    shares: Array
    """(column)."""
    dispersion: float
    """The negative binomial's k."""


class States(NamedTuple):
    """Rows of (state, entry) values, and their chances."""

    values: Array
    chances: Array
