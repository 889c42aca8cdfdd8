"""The figures of `hubei`. The ODE is dashed, as everywhere; the agents are a line and a band."""

from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.figures import phones, style
from experiments.figures.overlay import observations, overlay
from experiments.studies.hubei import source
from experiments.studies.hubei.observed import Reported
from experiments.studies.hubei.runs import Experiment

_DAY_0 = float(dates.date2num(source.START))
_SHOWN_DAYS = 200
"""By then next to nothing changes in any of the experiments."""


def _x(curve: xr.DataArray) -> np.ndarray:
    return _DAY_0 + curve["time"].values


def _finish(panel: Axes, heading: str, label: str, last: float = _SHOWN_DAYS) -> None:
    panel.set_title(heading, fontsize=10, loc="left")
    panel.set(xlim=(_DAY_0, _DAY_0 + last), xlabel="2020", ylabel=label)
    panel.xaxis.set_major_locator(dates.MonthLocator(interval=1 if last < 240 else 2))
    panel.xaxis.set_major_formatter(dates.DateFormatter("%b"))
    if panel.get_yscale() == "linear":
        panel.yaxis.set_major_formatter(ticker.EngFormatter(sep=""))


def _pair(panel: Axes, runs: xr.DataArray, ode: xr.DataArray, colour: str, label: str) -> None:
    band = np.quantile(runs, [0.05, 0.95], axis=0)
    panel.fill_between(_x(runs), *band, color=colour, alpha=0.16, lw=0)
    panel.plot(_x(runs), runs.values.mean(axis=0), color=colour, lw=1.6, label=label)
    panel.plot(_x(ode), ode, color=colour, **style.DASHED)


def _key(figure: Figure) -> None:
    panel = figure.axes[-1]
    panel.fill_between([], [], color=style.INK, alpha=0.16, lw=0, label="90% of runs")
    panel.plot([], [], color=style.INK, lw=1.6, label="mean of runs")
    panel.plot([], [], color=style.INK, label="accurate ODE", **style.DASHED)
    style.legend(figure)


def _mark_lockdown(panel: Axes, delay: int | None) -> None:
    for day in source.LOCKDOWN if delay == 0 else ():
        place = float(dates.date2num(day))
        panel.axvline(place, color=style.GREY, ls=":", lw=1, label="stages of the lockdown")


@phones.adaptable
def course(experiments: Sequence[Experiment], title: str, *, daily: bool, with_s: bool) -> Figure:
    """Every compartment and the total infected, or with `daily` the change of each in a day."""
    figure, panels = style.new_panels(len(experiments), across=2, title=title, size=(4.2, 2.6))
    for panel, experiment in zip(panels, experiments, strict=True):
        results = [experiment.results[method] for method in ("agents", "ode")]
        colours = style.colours(results[0].attrs["compartments"].split())
        for name, colour in (colours | {"infected": style.PURPLE}).items():
            if name != "S" or with_s:
                runs, ode = (r[name].sel(time=slice(_SHOWN_DAYS)).astype(float) for r in results)
                if daily:
                    runs, ode = runs.diff("time"), ode.diff("time")
                total = "new infections" if daily else "ever infected"
                _pair(panel, runs, ode, colour, total if name == "infected" else name)
        _mark_lockdown(panel, experiment.delay)
        _finish(panel, experiment.label, "change in a day (people)" if daily else "people")
    _key(figure)
    return figure


@phones.adaptable
def solvers(experiments: Sequence[Experiment], title: str) -> Figure:
    """The infectious by all three methods, and the published peak."""
    figure, panels = style.new_panels(len(experiments), across=2, title=title, size=(4.2, 2.6))
    for panel, experiment in zip(panels, experiments, strict=True):
        euler, ode, runs = (experiment.results[m]["I"] for m in ("euler", "ode", "agents"))
        overlay(panel, _x(ode), runs, ode, singles=0, ode_label="accurate ODE")
        panel.plot(_x(euler), euler, color=style.BLUE, lw=1.8, zorder=4.5, label="daily Euler")
        day, peak = (experiment.value("published", name) for name in ("peak_day", "peak"))
        observations(panel, [_DAY_0 + day], [peak], "published peak")
        _finish(panel, experiment.label, "infectious (people)")
    style.legend(figure)
    return figure


@phones.adaptable
def timing(experiments: Sequence[Experiment], title: str) -> Figure:
    """The total infected, for each model and each date of the lockdown."""
    figure, panels = style.new_panels(len(source.MODELS), title=title, sharey=True, size=(4.2, 3))
    last = 120 + max(experiment.delay or 0 for experiment in experiments)
    for panel, model in zip(panels, source.MODELS, strict=True):
        own = [experiment for experiment in experiments if experiment.model == model]
        for experiment, colour in zip(own, (style.BLUE, style.GREEN, style.VERMILION), strict=True):
            runs, ode = (experiment.results[method]["infected"] for method in ("agents", "ode"))
            _pair(panel, runs, ode, colour, experiment.measures)
        panel.set_yscale("log")
        _finish(panel, model, "ever infected (people)" * (panel is panels[0]), last)
    _key(figure)
    return figure


@phones.adaptable
def observed(reported: Sequence[Reported], lockdowns: Sequence[Experiment], title: str) -> Figure:
    """A panel for each reported series, over the models with the lockdown."""
    figure, panels = style.new_panels(len(reported), across=3, title=title, size=(3.6, 3.1))
    for panel, report in zip(panels, reported, strict=True):
        series = report.series
        for experiment, colour in zip(lockdowns, (style.BLUE, style.VERMILION), strict=True):
            if series.quantity not in ("E", "D") or series.quantity in experiment.results["ode"]:
                curves = {
                    m: r["I"].copy(data=series.modelled(r)) for m, r in experiment.results.items()
                }
                _pair(panel, curves["agents"], curves["ode"], colour, experiment.model)
                panel.plot(_x(curves["euler"]), curves["euler"], color=colour, ls=":", lw=1.4)
        observations(panel, _DAY_0 + series.days, series.values, "reported")
        panel.lines[-1].set(markersize=3, markeredgewidth=0.6, zorder=1.9)
        panel.set_yscale("symlog", linthresh=10, linscale=0.4)
        panel.set_ylim(bottom=0)
        panel.yaxis.set_major_formatter(style.short_number)
        _finish(panel, report.title, "people", max(series.days[-1] + 5, 60))
    panels[-1].plot([], [], color=style.INK, ls=":", lw=1.4, label="daily Euler")
    _key(figure)
    return figure
