"""From the places that a kernel logs to the people who held them."""

import numpy as np
from numpy.typing import NDArray

from abm.engines.base import History
from abm.engines.individuals.workspace import Workspace


def read_history(work: Workspace, newcomers: bool) -> History:
    """The history of the last run. If there can be `newcomers`, they are numbered from N on."""
    log = work.tally.log[: work.tally.state["logged"]]
    history = History(*(log[name].copy() for name in History._fields))
    if not newcomers:
        return history
    founder = work.tally.kinds["compartment"][work.people.kind] >= 0
    return _rename(history, founder)


def _rename(history: History, founder: NDArray[np.bool_]) -> History:
    """Places are used again, so an entry is an arrival if its place was vacant until then."""
    place, entries = history.node, len(history.node)
    order = np.argsort(place, kind="stable")
    opens = np.diff(place[order], prepend=-1) != 0
    after_leaving = np.roll(history.compartment[order], 1) < 0
    arrives = np.empty(entries, bool)
    arrives[order] = np.where(opens, ~founder[place[order]], after_leaving)

    # A tenancy is keyed by its place and its first entry, counted from 1; a founder's is 0.
    founders, arrivals = np.flatnonzero(founder), np.flatnonzero(arrives)
    keys = np.r_[founders * (entries + 1), place[arrivals] * (entries + 1) + arrivals + 1]
    names = np.argsort(keys)

    def holders(places: NDArray[np.int64]) -> NDArray[np.int64]:
        asked = places * (entries + 1) + np.arange(1, entries + 1)
        found = names[np.searchsorted(keys[names], asked, side="right") - 1]
        return np.where(places < 0, -1, found)

    return history._replace(node=holders(place), infector=holders(history.infector))
