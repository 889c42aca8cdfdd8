"""The figures of `compare_solvers`."""

import math
from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr
from matplotlib import ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from abm.engines.selection import ENGINES
from experiments.figures import phones, style
from experiments.figures.overlay import last_day, overlay
from experiments.studies.compare_solvers import trials
from experiments.studies.compare_solvers.trials import FIXED, NAMES
from outbreak import Scenario
from outbreak.results import prevalence

FAILURES = {"negative": "turns negative", "blowup": "blows up"}
_CONTENDERS = [*NAMES.values(), *(spec.title for spec in ENGINES.values())]
_ERROR = "largest error (share of N)"


def _look(contender: str) -> dict[str, Any]:
    k = _CONTENDERS.index(contender) % 6  # Further engines take the solvers' colours, dotted.
    line = "-" if contender in NAMES.values() else ":"
    colour = (style.BLUE, style.GREEN, style.INK, style.VERMILION, style.ORANGE, style.PURPLE)[k]
    return {"color": colour, "marker": style.MARKERS[k], "markersize": 5, "linestyle": line}


def _log_line(panel: Axes, x: Any, y: Any, contender: str, label: str = "") -> None:
    panel.plot(x, y, label=label or contender, **_look(contender))
    if len(y):
        panel.set(xscale="log", yscale="log")


def _drawable(accuracy: pd.DataFrame, method: str) -> pd.DataFrame:
    rows = accuracy[accuracy["method"] == method]
    return rows[rows["error"].between(0, 1e6, inclusive="neither")]


@phones.adaptable
def error_against_step(accuracy: pd.DataFrame, orders: Mapping[str, float], title: str) -> Figure:
    """Error against step on log axes, where a method's order of convergence is the slope."""
    figure, (panel,) = style.new_panels(1, title=title)
    for method in FIXED:
        rows = _drawable(accuracy, method)
        order = f", fitted order {orders[method]:.2f}" * trials.shows_order(accuracy, method)
        label = NAMES[method] + order
        _log_line(panel, rows["step"], rows["error"], NAMES[method], label)
    if len(steps := accuracy["step"].dropna().unique()) <= 8:
        panel.set_xticks(steps, [f"{step:.3g}" for step in steps])
    panel.set(xlabel="step (days)", ylabel=_ERROR)
    style.legend(figure)
    return figure


@phones.adaptable
def error_against_cost(accuracy: pd.DataFrame, title: str) -> Figure:
    """The cost as evaluations, which are the same on any machine, and as time."""
    figure, panels = style.new_panels(2, title=title, sharey=True)
    costs = {"evaluations": "evaluations of the equations", "seconds": "processor time (s)"}
    for panel, (cost, label) in zip(panels, costs.items(), strict=True):
        for method, name in NAMES.items():
            rows = _drawable(accuracy, method)
            _log_line(panel, rows[cost], rows["error"], name)
        panel.set_xlabel(label)
    panels[0].set_ylabel(_ERROR)
    style.legend(figure)
    return figure


@phones.adaptable
def run_time(timings: pd.DataFrame, title: str) -> Figure:
    """A panel for each thing varied."""
    labels = {"population": "population N", "days": "horizon (days)"}
    series = list(timings.groupby("varied", sort=False))
    figure, panels = style.new_panels(len(series), title=title, sharey=True, size=(4.2, 3.4))
    for panel, (varied, table) in zip(panels, series, strict=True):
        for contender, rows in table.groupby("contender", sort=False):
            _log_line(panel, rows["value"], rows["seconds"], str(contender))
        panel.set_xlabel(labels[str(varied)])
        if varied == "days":
            panel.set_xticks(table["value"].unique())
        else:
            panel.xaxis.set_major_locator(ticker.LogLocator(100))
    panels[0].set_ylabel("processor time of one run (s)")
    style.legend(figure)
    return figure


@phones.adaptable
def failures(scenario: Scenario, stability: pd.DataFrame, title: str) -> Figure:
    """The solution at each first failing step, unclipped, up to the day on which it blows up."""
    found = list(stability.dropna().groupby(["method", "step"], sort=False))
    size = (phones.WIDTH, 2.6) if phones.active() else (3.4, 3.2)
    figure, panels = style.new_panels(len(found), across=3, title=title, size=size)
    for panel, ((method, step), rows) in zip(panels, found, strict=True):
        solution = trials.solve(scenario.replace(spacing=step), method, step)
        last = solution.attrs["blowup_day"]
        solution = solution.sel(time=slice(0, None if math.isnan(last) else last + 1e-9))
        marker = "o" if solution.sizes["time"] < 60 else ""
        for name, colour in style.colours(scenario.compartments).items():
            panel.plot(solution["time"], solution[name], c=colour, marker=marker, ms=3, label=name)
        panel.axhline(0, color=style.INK, lw=0.8)
        panel.axvline(
            solution.attrs["negative_day"], color=style.GREY, ls=":", label="first below 0"
        )
        what = " and ".join(rows["failure"].map(FAILURES))
        panel.set_title(f"{NAMES[method]}, step {step:g}:\n{what}", fontsize=10, loc="left")
        panel.set_yscale("symlog", linthresh=0.01, linscale=2)
        panel.yaxis.set_major_locator(ticker.SymmetricalLogLocator(linthresh=0.01, base=100))
        panel.locator_params("y", numticks=8)
        panel.yaxis.set_major_formatter(style.short_number)
        panel.yaxis.set_minor_locator(ticker.NullLocator())
        panel.set_xlabel("day")
    panels[0].set_ylabel("people")
    style.legend(figure)
    return figure


@phones.adaptable
def daily_steps(cases: list[tuple[xr.Dataset, xr.Dataset, xr.Dataset]], title: str) -> Figure:
    """A panel for each (ODE, daily Euler, ensemble)."""
    figure, panels = style.new_panels(len(cases), title=title, size=(4.2, 3.2))
    for panel, (ode, euler, runs) in zip(panels, cases, strict=True):
        n = ode.attrs["population"]
        overlay(panel, ode["time"], prevalence(runs) / n, prevalence(ode) / n, singles=0)
        daily: dict[str, Any] = {
            "color": style.BLUE,
            "lw": 1.8,
            "zorder": 4.5,
            "label": "Euler, step of one day",
        }
        panel.plot(euler["time"], prevalence(euler) / n, **daily)
        panel.set_title(f"N = {n:,}", fontsize=10, loc="left")
        end = max(
            last_day(ode["time"], prevalence(runs), prevalence(x)) for x in (ode, euler.fillna(0))
        )
        panel.set(xlabel="day", ylabel="infectious (share of N)", xlim=(0, end))
        style.percent_axis(panel.yaxis)
    style.legend(figure)
    return figure
