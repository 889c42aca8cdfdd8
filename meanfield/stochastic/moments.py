"""Means and standard deviations in time, as `master_equation` and `linear_noise` return them."""

from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from meanfield.ode.reactions import Reactions
from outbreak.arrays import Array
from outbreak.results import make_result
from outbreak.scenario import Scenario


def summing_matrix(reactions: Reactions) -> sparse.csr_array:
    """(total, variable): sums stages into each group's compartments, then into all groups'."""
    groups, n = reactions.first.shape
    rows = np.r_[reactions.group * n, np.full(reactions.size, groups * n)]
    rows += np.tile(reactions.compartment, 2)
    columns = np.tile(np.arange(reactions.size), 2)
    return sparse.csr_array((np.ones(len(rows)), (rows, columns)))


def label(
    scenario: Scenario, means: Array, variances: Array, infections: Array, **attrs: Any
) -> xr.Dataset:
    """The result, from (time, total) means and variances and (time, group) infections so far."""
    shape = (len(means), -1, len(scenario.compartments))
    counts = np.maximum(means, 0.0).reshape(shape)[:, :-1]
    sd = np.sqrt(np.maximum(variances, 0.0)).reshape(shape)
    incidence = np.maximum(np.diff(infections, axis=0, prepend=0.0), 0.0)
    result = make_result(scenario, counts, incidence, np.nan, np.nan, attrs=attrs)
    for c, name in enumerate(scenario.compartments):
        result[f"{name}_sd"] = ("time", sd[:, -1, c])
        if scenario.groups is not None:
            result[f"{name}_sd_by_group"] = (("time", "group"), sd[:, :-1, c])
    # The mean of the runs' peaks is not the peak of the mean, and moments cannot give it.
    return result.drop_vars(["peak", "peak_time"])
