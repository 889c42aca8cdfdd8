"""Turning a kernel's log into a `History`.

The log names *places*, which are indices into the arrays of people. With births and deaths a place
passes from one person to the next, whereas a history gives each person a number of their own.
"""

import numpy as np
from numpy.typing import NDArray

from abm.engines.base import History
from abm.engines.individuals.workspace import Workspace


def read_history(work: Workspace, newcomers: bool) -> History:
    """The history of the last run. If there can be `newcomers`, they are numbered from N on."""
    log = work.recorder.log[: work.recorder.state["logged"]]
    history = History(*(log[name].copy() for name in History._fields))
    if not newcomers:
        return history
    founder = work.recorder.kinds["compartment"][work.people.kind] >= 0
    return _rename(history, founder)


def _rename(history: History, founder: NDArray[np.bool_]) -> History:
    """Replace places by people. `founder` marks the places that are occupied on day 0.

    An entry of the log is an arrival if its place was vacant until then.
    """
    place, entries = history.node, len(history.node)
    order = np.argsort(place, kind="stable")
    opens = np.diff(place[order], prepend=-1) != 0
    after_leaving = np.roll(history.compartment[order], 1) < 0
    arrives = np.empty(entries, bool)
    arrives[order] = np.where(opens, ~founder[place[order]], after_leaving)

    # Each person's key is (place, entry at which they arrived, from 1; or 0 for a founder). An
    # entry then belongs to the person with the greatest key up to its own (place, entry).
    founders, arrivals = np.flatnonzero(founder), np.flatnonzero(arrives)
    keys = np.r_[founders * (entries + 1), place[arrivals] * (entries + 1) + arrivals + 1]
    names = np.argsort(keys)

    def holders(places: NDArray[np.int64]) -> NDArray[np.int64]:
        asked = places * (entries + 1) + np.arange(1, entries + 1)
        found = names[np.searchsorted(keys[names], asked, side="right") - 1]
        return np.where(places < 0, -1, found)

    return history._replace(node=holders(place), infector=holders(history.infector))
