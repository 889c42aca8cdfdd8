"""Where 90% of the counts should lie. A band over data must include the error of counting."""

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.interpolate import make_interp_spline

from experiments.studies.fit_outbreak.task import Task
from meanfield.fitting.fitter import Fit
from meanfield.fitting.quantities import quantity
from outbreak.arrays import Array
from outbreak.scenario import model_of

ROWS = 200
"""The days drawn, and the agents' output rows: enough for a smooth curve."""
_DRAWS = 4000


class Bands(NamedTuple):
    """A column's fitted curve, and the (5% or 95%, day) edges of its counts."""

    days: Array
    curve: Array
    about_ode: Array
    about_agents: Array


def bands_of(task: Task, fit: Fit, runs: xr.Dataset, name: str) -> Bands:
    """The bands of one column, from `runs` of the fitted scenario."""
    since, days = drawn_days(task, fit, name)
    level = make_interp_spline(runs["time"].values, _levels(runs, fit, name), k=1, axis=1)
    agents = np.zeros((runs.sizes["run"], len(days)))
    for lag, share in zip(*fit._problem.observations.lags[name], strict=True):
        before = 0 if since is None else level(np.maximum(since - lag, 0.0))
        agents += share * (level(np.maximum(days - lag, 0.0)) - before)
    agents *= fit.reporting[name] if isinstance(fit.reporting, dict) else fit.reporting
    curve = fit.predict(days)[name].to_numpy()
    rng = np.random.default_rng(int(runs.attrs["seed"]))
    edges = (_edges(fit, name, means, rng) for means in (curve[None], agents))
    return Bands(days, curve, *edges)


def drawn_days(task: Task, fit: Fit, name: str) -> tuple[Array | None, Array]:
    """The days to draw a column on and, for new cases, those that they are counted from."""
    kind, grid = quantity(name, fit.scenario), np.linspace(0, fit.scenario.days, ROWS + 1)
    if kind.is_total:
        # Each row adds its own error to a running total, so the rows go on at their last spacing.
        days = task.table[name].dropna().index.to_numpy(dtype=float)
        step = np.diff(days[-2:], prepend=0.0)[-1] or grid[1]
        return None, np.r_[days, np.arange(days[-1] + step, grid[-1] + 1e-9, step)]
    if not kind.is_new:
        return None, grid
    interval = fit.days_per_row
    if interval is None:
        days = task.table.index.to_numpy(dtype=float)
        return np.r_[0.0, days[:-1]], days
    days = grid[grid >= min(interval, grid[-2])]
    return np.maximum(days - interval, 0.0), days


def _edges(fit: Fit, name: str, curves: Array, rng: np.random.Generator) -> Array:
    """The 5% and 95% points of counts drawn about (run, day) `curves`, each used equally often."""
    means = np.repeat(curves, max(_DRAWS // len(curves), 1), axis=0)
    if quantity(name, fit.scenario).is_total:
        counts = fit.counted(np.diff(means, prepend=0.0), rng).cumsum(axis=1)
    else:
        counts = fit.counted(means, rng)
    return np.maximum(np.quantile(counts, [0.05, 0.95], axis=0), 0.0)


def _levels(runs: xr.Dataset, fit: Fit, name: str) -> Array:
    """(run, time): the column's quantity, as a running total if it is one of new cases."""
    scenario = fit.scenario

    def by_group(variable: str) -> Array:
        grouped = scenario.groups is not None
        return runs[f"{variable}_by_group"].values if grouped else runs[variable].values[..., None]

    counts = np.stack([by_group(c) for c in scenario.compartments], axis=-1)
    first = sum(by_group(c)[:, :1] for c in model_of(scenario).infected)
    kind, arrivals = quantity(name, scenario), None
    if kind.needs_flows:
        arrivals = np.stack([by_group(f"new_{c}") for c in scenario.compartments], -1).cumsum(
            axis=1
        )
    return kind.level(counts, first + by_group("incidence").cumsum(axis=1), arrivals)
