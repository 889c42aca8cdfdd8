"""The figures of a fit."""

from collections.abc import Mapping, Sequence

import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.analysis.formatting import number
from experiments.figures import phones, style
from experiments.figures.overlay import observations
from experiments.studies.fit_outbreak.alternatives import Attempt, gives_r0, is_refuted
from experiments.studies.fit_outbreak.bands import Bands, drawn_days
from experiments.studies.fit_outbreak.task import Task
from meanfield.fitting.fitter import Fit

_UNITS = {"incidence": "new infections per row of data", "cumulative": "infections so far"}


@phones.adaptable
def curves(task: Task, fit: Fit, bands: Mapping[str, Bands], title: str) -> Figure:
    """The data over the fitted equations and the bands of counts, a panel a column."""
    size = (8.5, 4.6) if len(task.labels) == 1 else None
    figure, panels = style.new_panels(len(task.labels), across=3, title=title, size=size)
    colours = style.colours(fit.scenario.compartments)
    for panel, name in zip(panels, task.labels, strict=True):
        days, curve, about_ode, about_agents = bands[name]
        colour = colours.get(name, style.VERMILION)
        label = "90% of counts: ODE + counting error"
        panel.fill_between(days, *about_ode, color=colour, alpha=0.25, lw=0, label=label)
        label = "90% of counts: agents + counting error"
        for edge, text in zip(about_agents, [label, None], strict=True):
            panel.plot(days, edge, color=style.INDIGO, lw=1, label=text)
        panel.plot(days, curve, label="fitted ODE", **style.ODE)
        draw_data(panel, task, fit, name)
    style.legend(figure)
    return figure


@phones.adaptable
def alternatives(task: Task, fits: Sequence[Attempt], title: str) -> Figure:
    """The data under the curve of each fit."""
    size = (8.5, 4.8) if len(task.labels) == 1 else None
    figure, panels = style.new_panels(len(task.labels), across=3, title=title, size=size)
    for panel, name in zip(panels, task.labels, strict=True):
        _, days = drawn_days(task, fits[0].fit, name)
        for k, (label, fit, _) in enumerate(fits):
            colour, dashes = style.SERIES[k], "--" if is_refuted(fit) else "-"
            unquoted = "not believed" if is_refuted(fit) else "R₀ undetermined"
            text = f"{label}: {f'R₀ = {number(fit.r0)}' if gives_r0(fit) else unquoted}"
            panel.plot(days, fit.predict(days)[name], lw=1.6, ls=dashes, color=colour, label=text)
        draw_data(panel, task, fits[0].fit, name)
    style.legend(figure)
    return figure


def draw_data(panel: Axes, task: Task, fit: Fit, name: str) -> None:
    """A column's counts, and the panel's labels."""
    seen, label = task.table[name].dropna(), task.labels[name]
    observations(panel, seen.index, seen.to_numpy())
    unit = "people per row of data" if name.startswith("new_") else _UNITS.get(name, "people")
    panel.set(xlabel=_day_label(fit), ylabel=unit, ylim=(0, None))
    panel.set_xlim(0, 1.02 * fit.scenario.days)
    panel.set_title(name if label == name else f"{label} ({name})")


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
