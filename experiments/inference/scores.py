"""How good a forecast was, beside the ODE's."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from experiments.inference.equations import ode_counts
from experiments.inference.forecasts import Predictor
from meanfield.case_data import days_of, is_dated
from meanfield.fitting.fitter import Fit
from meanfield.fitting.observations import Observations
from outbreak.arrays import Array
from outbreak.errors import InputError

LEVELS = np.r_[0.01, 0.025, np.arange(1, 20) / 20, 0.975, 0.99]
"""The median and the ends of 11 intervals, as the COVID-19 Forecast Hub took them."""


def interval_score(counts: Array, observed: Array) -> Array:
    """(cell): the weighted interval score of (run, cell) forecasts (Bracher et al. 2021).

    It is twice the mean quantile loss. For a forecast with no spread it is the absolute error.
    """
    misses = observed - np.quantile(counts, LEVELS, axis=0, method="inverted_cdf")
    return np.asarray(2 * (misses * (LEVELS[:, None] - (misses < 0))).mean(axis=0))


def is_within(counts: Array, observed: Array, share: float) -> Array:
    """(cell): whether it is in the middle `share` of (run, cell) forecasts, its ends included."""
    low, high = np.quantile(
        counts, [(1 - share) / 2, (1 + share) / 2], axis=0, method="inverted_cdf"
    )
    return np.asarray((low <= observed) & (observed <= high))


def later_cells(predictor: Predictor, table: pd.DataFrame) -> pd.DataFrame:
    """The counts of a table that come after the last fitted row."""
    known, scenario, fitted = predictor.likelihood.observations, predictor.usual[0], predictor.table
    if not isinstance(table, pd.DataFrame) or set(table.columns) != set(fitted.columns):
        raise InputError(
            "The table to score must be a DataFrame with the fitted columns: "
            f"{', '.join(known.quantities)}."
        )
    start = scenario.start
    if start is None and is_dated(fitted.index):
        start = pd.Timestamp(fitted.index.min()).date()
    elif start is None and is_dated(table.index):
        raise InputError("The fitted table is by day, and this one by date; give days here too.")
    earlier, later = (x.set_axis(days_of(x.index, start)) for x in (fitted, table))
    both = pd.concat([earlier[earlier.index <= known.last], later[later.index > known.last]])
    has_new = any(kind.is_new for kind in known.quantities.values())
    cells = Observations(both, scenario, (known.interval or "previous") if has_new else None).cells
    if not (is_later := cells["day"] > known.last).any():
        raise InputError(f"The table has no count after day {known.last:g}, the last one fitted.")
    return cells[is_later]


def compared(forecasts: Mapping[str, Array], observed: Array) -> pd.DataFrame:
    """A row of scores for each of some (run, cell) forecasts."""
    rows = [
        {
            "counts": len(observed),
            "coverage_50": is_within(counts, observed, 0.5).mean(),
            "coverage_90": is_within(counts, observed, 0.9).mean(),
            "wis": interval_score(counts, observed).mean(),
        }
        for counts in forecasts.values()
    ]
    return pd.DataFrame(rows, pd.Index(list(forecasts), name="model"))


def both(
    predictor: Predictor, ode: Fit, cells: pd.DataFrame, runs: int, seed: int | None
) -> dict[str, Array]:
    """Each model's (run, cell) counts."""
    ours = predictor.predict(cells, runs, seed)[0]
    seed = predictor.seed if seed is None else seed
    return {"stochastic": ours, "ODE": ode_counts(ode, predictor.priors, cells, len(ours), seed)}
