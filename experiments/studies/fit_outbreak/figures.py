"""The figures of a fit."""

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure
from numpy.typing import NDArray
from scipy.interpolate import make_interp_spline

from experiments.figures import phones, style
from experiments.figures.overlay import observations, overlay
from experiments.studies.fit_outbreak.task import Task
from meanfield.fitting.fitter import Fit
from meanfield.fitting.observations import quantity
from outbreak.scenario import model_of

_UNITS = {"incidence": "new infections per row of data", "cumulative": "infections so far"}


@phones.adaptable
def curves(task: Task, fit: Fit, runs: xr.Dataset, reporting: float, title: str) -> Figure:
    """The data over the fitted equations and the agents' band, a panel a column."""
    size = (8.5, 4.6) if len(task.labels) == 1 else None
    figure, panels = style.new_panels(len(task.labels), across=3, title=title, size=size)
    colours = style.colours(fit.scenario.compartments)
    for panel, (name, label) in zip(panels, task.labels.items(), strict=True):
        since, days = _days(task, fit, name, runs["time"].values)
        level = make_interp_spline(runs["time"].values, _levels(runs, fit, name), k=1, axis=1)
        agents = reporting * (level(days) - (0 if since is None else level(since)))
        colour = colours.get(name, style.VERMILION)
        overlay(
            panel,
            days,
            agents,
            fit.predict(days)[name],
            colour=colour,
            singles=0,
            ode_label="fitted ODE",
        )
        seen = task.table[name].dropna()
        observations(panel, seen.index, seen.to_numpy())
        panel.set(xlabel=_day_label(fit), ylabel=_UNITS.get(name, "people"), ylim=(0, None))
        panel.set_xlim(0, 1.02 * fit.scenario.days)
        panel.set_title(name if label == name else f"{label} ({name})")
    style.legend(figure)
    return figure


def _days(
    task: Task, fit: Fit, name: str, grid: NDArray[np.float64]
) -> tuple[NDArray[np.float64] | None, NDArray[np.float64]]:
    """The days to draw a column on and, for new cases, those that they are counted from."""
    if not quantity(name, fit.scenario).is_new:
        return None, grid
    interval = fit.days_per_row
    if interval is None:
        days = task.table.index.to_numpy(dtype=float)
        return np.r_[0.0, days[:-1]], days
    days = grid[grid >= min(interval, grid[-2])]
    return np.maximum(days - interval, 0.0), days


def _levels(runs: xr.Dataset, fit: Fit, name: str) -> NDArray[np.float64]:
    """(run, time): the column's quantity, as a running total if it is one of new cases."""
    scenario = fit.scenario

    def by_group(variable: str) -> NDArray[np.float64]:
        grouped = scenario.groups is not None
        return runs[f"{variable}_by_group"].values if grouped else runs[variable].values[..., None]

    counts = np.stack([by_group(c) for c in scenario.compartments], axis=-1)
    first = sum(by_group(c)[:, :1] for c in model_of(scenario).infected)
    return quantity(name, scenario).level(counts, first + by_group("incidence").cumsum(axis=1))


@phones.adaptable
def residuals(task: Task, fit: Fit, loss: str) -> Figure:
    """The residuals of the fit, by day."""
    worst = fit.residuals.loc[fit.residuals["residual"].abs().idxmax()]
    title = (
        f"The largest miss is on day {worst['day']:g}: "
        f"{worst['observed']:,.0f} observed, {worst['fitted']:,.0f} fitted"
    )
    figure, [[panel]] = style.new_figure(title=title, size=(8.5, 3.2))
    colours = style.colours(fit.scenario.compartments)
    panel.axhline(0, color=style.INK, lw=0.8)
    for k, (name, rows) in enumerate(fit.residuals.groupby("column", sort=False)):
        look = {
            "marker": style.MARKERS[k % 10],
            "color": colours.get(name, style.SERIES[(k + 1) % 10]),
        }
        panel.plot(rows["day"], rows["residual"], lw=0.6, ms=4, label=task.labels[name], **look)
    unit = "observed − fitted (people)" if loss == "least_squares" else "deviance residual"
    panel.set(xlabel=_day_label(fit), ylabel=unit)
    style.legend(figure)
    return figure


@phones.adaptable
def search(iterates: pd.DataFrame, title: str) -> Figure:
    """Each fitted number, and the loss, step by step."""
    figure, panels = style.new_panels(len(iterates.columns), across=3, title=title)
    for panel, name in zip(panels, iterates.columns, strict=True):
        values = iterates[name]
        panel.plot(
            iterates.index, values, "o-", ms=4, color=style.INK if name == "loss" else style.BLUE
        )
        panel.set(xlabel="step", ylabel=name)
        panel.xaxis.get_major_locator().set_params(integer=True)  # type: ignore[call-arg]
        if values.max() > 30 * values.min() > 0:
            panel.set_yscale("log")
    return figure


@phones.adaptable
def landscape(losses: pd.Series, iterates: pd.DataFrame, published: float, title: str) -> Figure:
    """The sum of squares against the rate a pair, with the descent and the published value."""
    figure, [[panel]] = style.new_figure(title=title, size=(8.5, 4.2))
    panel.loglog(losses.index, losses.to_numpy(), color=style.INK, label="sum of squares")
    panel.plot(
        iterates["tau"],
        iterates["loss"],
        "o:",
        color=style.BLUE,
        label="steepest descent from a = 1",
    )
    panel.plot(published, losses[published], "D", color=style.VERMILION, label="as published")
    panel.set(xlabel="a (infections a day for each pair)", ylabel="sum of squares (people²)")
    style.legend(figure)
    return figure


@phones.adaptable
def comparison(table: pd.DataFrame, best: xr.Dataset, published: xr.Dataset, title: str) -> Figure:
    """A table of compartments under two solutions."""
    figure, panels = style.new_panels(len(table.columns), title=title, sharey=True)
    for panel, name in zip(panels, table.columns, strict=True):
        panel.plot(best["time"], best[name], label="least squares", **style.ODE)
        panel.plot(published["time"], published[name], color=style.PURPLE, label="as published")
        observations(panel, table.index, table[name], "table")
        panel.set(xlabel="day", title=name)
    panels[0].set_ylabel("people")
    style.legend(figure)
    return figure


def _day_label(fit: Fit) -> str:
    return "day" if fit.scenario.start is None else f"days since {fit.scenario.start}"
