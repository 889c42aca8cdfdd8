"""The cells of a table, laid out for a filter that passes through time once."""

import heapq
from typing import NamedTuple

import numpy as np

from meanfield.fitting.lookup import Lookup
from outbreak.arrays import Array
from outbreak.markov import BEFORE_START, Indices, Readings


class Schedule(NamedTuple):
    """The `past` ends with the last count. The `future` goes on to the cells that have none."""

    past: Readings
    future: Readings
    unseen: Indices
    """(cell without a count): the entry of the state that holds it in the end."""
    past_cells: Indices
    """(term of the past): its cell."""


def schedule(lookup: Lookup, observed: Array, levels: int, size: int, last: float) -> Schedule:
    """`observed` is NaN in cells to be forecast. The `past` lasts until the `last` day at least.

    The state has `size` entries before the slots, and its levels begin at the entry `levels`.
    """
    days = np.union1d(lookup.times, [last])
    stop_of, seen = days.searchsorted(lookup.times)[lookup.row], ~np.isnan(observed)
    opens, closes = np.full(len(observed), len(days)), np.zeros(len(observed), dtype=np.int64)
    np.minimum.at(opens, lookup.cell, stop_of)
    np.maximum.at(closes, lookup.cell, stop_of)
    opens = np.minimum(opens, closes)
    present = max(int(closes[seen].max()), int(days.searchsorted(last))) + 1
    slots = size + _slots(opens, np.where(seen, closes, len(days)))

    def part(first: int, end: int) -> Readings:
        stops = np.arange(first, end + 1)
        terms = np.flatnonzero((first <= stop_of) & (stop_of < end))
        terms = terms[np.argsort(stop_of[terms], kind="stable")]
        cells = np.flatnonzero(seen & (first <= closes) & (closes < end))
        cells = cells[np.argsort(closes[cells], kind="stable")]
        of_terms = lookup.cell[terms]
        return Readings(
            opened=float(days[first - 1]) if first else BEFORE_START,
            days=days[first:end].copy(),
            term_bounds=stop_of[terms].searchsorted(stops),
            terms=np.column_stack([slots[of_terms], levels + lookup.column[of_terms]]),
            weights=lookup.weight[terms].astype(float),
            cell_bounds=closes[cells].searchsorted(stops),
            cells=np.column_stack([slots[cells], lookup.column[cells], cells]),
            observed=observed[cells].astype(float),
            size=int(slots[opens < end].max()) + 1,
        )

    past_cells = lookup.cell[np.argsort(stop_of, kind="stable")][: (stop_of < present).sum()]
    return Schedule(part(0, present), part(present, len(days)), slots[~seen], past_cells)


def _slots(opens: Indices, closes: Indices) -> Indices:
    """As few slots as hold each cell from the stop at which it opens to that at which it closes."""
    slots = np.zeros(len(opens), dtype=np.int64)
    busy: list[tuple[int, int]] = []
    for cell in np.argsort(opens, kind="stable").tolist():
        slot = heapq.heappop(busy)[1] if busy and busy[0][0] < opens[cell] else len(busy)
        heapq.heappush(busy, (int(closes[cell]), slot))
        slots[cell] = slot
    return slots
