"""The figures of `sweep`. The ODE is always dashed, and the agents solid or dots."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from experiments.analysis.verdict import MEASURES, has_peak_day
from experiments.figures import phones, style
from experiments.figures.overlay import last_day
from experiments.studies.sweep.axes import Axis
from experiments.studies.sweep.design import Sweep
from experiments.studies.sweep.points import Point
from outbreak.results import prevalence

_MOST_LABELS = 10


def series(sweep: Sweep, points: Sequence[Point]) -> dict[str, list[Point]]:
    """The points along the first axis, for each value of the second."""
    if len(sweep.axes) == 1:
        return {"": list(points)}
    second = sweep.axes[1]
    return {second.label(v): [p for p in points if p.values[1] == v] for v in second.values}


def _palette(count: int) -> list[Any]:
    if count <= 4:
        return list(style.SERIES[:count])
    return list(colormaps["viridis"](np.linspace(0, 0.9, count)))


def _thinned(labels: Sequence[str]) -> list[str]:
    """Few enough for a legend or an axis, with blanks for the rest."""
    every = math.ceil(len(labels) / _MOST_LABELS)
    return ["" if k % every else label for k, label in enumerate(labels)]


def _key(panel: Axes, agents: str, **look: Any) -> None:
    panel.plot([], [], color=style.INK, label=agents, **look)
    panel.plot([], [], color=style.INK, label="ODE", **style.DASHED)


def _last_day(points: Sequence[Point]) -> float:
    return max(last_day(p.ode["time"], [prevalence(p.mean)], prevalence(p.ode)) for p in points)


def _shares(panel: Axes, what: str) -> None:
    panel.set_ylabel(f"{what} (share of N)")
    style.percent_axis(panel.yaxis)


@phones.adaptable
def compartments(points: Sequence[Point], title: str) -> Figure:
    """A panel for each point: every compartment, and the band of the infectious."""
    figure, panels = style.new_panels(len(points), title=title, sharey=True, size=(3.0, 2.6))
    for panel, point in zip(panels, points, strict=True):
        assert point.runs is not None
        times, n = point.ode["time"], point.population
        banded = point.ode.attrs["infectious"].split()[0]
        for name, colour in style.colours(list(map(str, point.mean))).items():
            panel.plot(times, point.mean[name] / n, color=colour, lw=2, label=f"{name}, mean")
            panel.plot(times, point.ode[name] / n, color=colour, **style.DASHED)
            if name == banded:
                band = np.quantile(point.runs[name] / n, [0.05, 0.95], axis=0)
                look: dict[str, Any] = {"color": colour, "alpha": 0.16, "lw": 0}
                panel.fill_between(times, *band, label=f"{name}, 90% of runs", **look)
        panel.set_title(point.label, fontsize=10, loc="left")
        panel.set(xlabel="day", xlim=(0, _last_day(points)))
        if panel.get_subplotspec().is_first_col():  # type: ignore[union-attr]
            _shares(panel, "people")
    panels[-1].plot([], [], color=style.INK, label="ODE", **style.DASHED)
    style.legend(figure)
    return figure


def _families(
    sweep: Sweep, points: Sequence[Point], title: str, draw: Callable[[Axes, Point, Any], None]
) -> tuple[Figure, list[Axes]]:
    """A panel for each value of the second axis, and a colour for each of the first."""
    groups, first = series(sweep, points), sweep.axes[0]
    figure, panels = style.new_panels(len(groups), title=title, sharex=True, sharey=True)
    palette = _palette(len(first.values))
    for panel, (heading, members) in zip(panels, groups.items(), strict=True):
        for point, colour in zip(members, palette, strict=True):
            draw(panel, point, colour)
        panel.set_title(heading, fontsize=10, loc="left")
    for label, colour in zip(_thinned(list(map(first.label, first.values))), palette, strict=True):
        panels[0].plot([], [], color=colour, lw=3, label=label)
    return figure, panels


@phones.adaptable
def curves(sweep: Sweep, points: Sequence[Point], title: str) -> Figure:
    """The infectious at every point, for sweeps too large for a panel each."""

    def draw(panel: Axes, point: Point, colour: Any) -> None:
        times, n = point.ode["time"], point.population
        panel.plot(times, prevalence(point.mean) / n, color=colour, lw=1.6)
        panel.plot(times, prevalence(point.ode) / n, color=colour, **style.DASHED)
        panel.set_xlabel("day")

    figure, panels = _families(sweep, points, title, draw)
    panels[0].set_xlim(0, _last_day(points))
    _shares(panels[0], "infectious")
    _key(panels[0], "mean of runs")
    style.legend(figure)
    return figure


@phones.adaptable
def phase_plane(sweep: Sweep, points: Sequence[Point], title: str) -> Figure:
    """The infectious against the susceptible, with S = N/R0 marked."""
    susceptible = next(iter(sweep.points.values())).disease.susceptible

    def draw(panel: Axes, point: Point, colour: Any) -> None:
        n, ode = point.population, point.smooth
        if point.runs is not None:
            few = point.runs.isel(run=slice(3))
            paths = (few[susceptible].values.T / n, prevalence(few).values.T / n)
            panel.plot(*paths, color=colour, lw=0.6, alpha=0.55)
        panel.plot(
            ode[susceptible] / n, prevalence(ode) / n, color=colour, **style.DASHED, zorder=4
        )
        if 1 < point.r0 < math.inf and has_peak_day(point.ode):
            top = point.outcomes["peak"].ode
            panel.plot([1 / point.r0] * 2, [0, top], ":o", color=colour, markevery=[1], zorder=5)
        panel.set_xlabel(f"{susceptible} (share of N)")
        style.percent_axis(panel.xaxis)

    figure, panels = _families(sweep, points, title, draw)
    _shares(panels[0], "infectious")
    panels[0].plot([], [], color=style.INK, label="ODE", **style.DASHED)
    if points[0].runs is not None:
        panels[0].plot([], [], color=style.INK, lw=0.6, label="single runs")
    panels[0].plot([], [], ":o", color=style.INK, label=f"{susceptible} = N/R₀")
    style.legend(figure)
    return figure


def _lay_along(panel: Axes, axis: Axis) -> list[float]:
    """Label the x axis, and return the place of each value."""
    panel.set_xlabel(axis.title)
    if any(isinstance(value, str) for value in axis.values):
        panel.set_xticks(range(len(axis.values)), _thinned(list(map(axis.text, axis.values))))
        return list(range(len(axis.values)))
    places = [float(value) for value in axis.values]
    if places[0] > 0 and places[-1] >= 30 * places[0]:
        panel.set_xscale("log")
    return places


@phones.adaptable
def outcomes(sweep: Sweep, points: Sequence[Point], title: str) -> Figure:
    """Peak and final size along the first axis. Under laws of contact, R0 comes first."""
    groups, by_law = series(sweep, points), sweep.axes[-1].kind == "law"
    figure, panels = style.new_panels(2 + by_law, title=title, size=(4.0 - by_law, 3.2))
    looks = list(zip(_thinned(list(groups)), _palette(len(groups)), strict=True))
    for panel, name in zip(panels, ["r0"] * by_law + ["peak", "final_size"], strict=True):
        x = _lay_along(panel, sweep.axes[0])
        for k, (members, (label, colour)) in enumerate(zip(groups.values(), looks, strict=True)):
            if name == "r0":
                panel.plot(x, [point.r0 for point in members], color=colour, lw=2)
                continue
            mean, se, ode = np.array([point.outcomes[name] for point in members]).T
            marker = style.MARKERS[k % len(style.MARKERS)]
            panel.errorbar(x, mean, 2 * se, fmt=marker, color=colour, ms=4.5, lw=1, label=label)
            panel.plot(
                x,
                ode,
                color=colour if by_law or not _same(groups, name) else style.INK,
                **style.DASHED,
            )
        threshold: dict[str, Any] = {"color": style.GREY, "ls": ":", "label": "R₀ = 1"}
        if name == "r0":
            panel.set(ylabel="R₀", yscale="log" if all(p.r0 for p in points) else "linear")
            panel.axhline(1, **threshold)
        else:
            _shares(panel, MEASURES[name])
        if sweep.axes[0].name == "r0":
            panel.axvline(1, **threshold)
    _key(panels[-1], "agents, mean ± 2 s.e.", marker="o", ls="", ms=4.5)
    style.legend(figure)
    return figure


def _same(groups: dict[str, list[Point]], name: str) -> bool:
    """Whether the ODE's lines would all hide behind the last one."""
    lines = np.array([[point.outcomes[name].ode for point in line] for line in groups.values()])
    return len(lines) > 1 and np.allclose(lines, lines[0], atol=1e-6)


@phones.adaptable
def gap_map(sweep: Sweep, points: Sequence[Point], title: str) -> Figure:
    """The root-mean-square gap over both axes."""
    first, second = sweep.axes
    gaps = np.array([[p.gap.mean for p in line] for line in series(sweep, points).values()])
    figure, (panel,) = style.new_panels(1, title=title, size=(6.4, 3.4))
    norm = LogNorm() if 0 < 20 * gaps.min() < gaps.max() else Normalize(0, gaps.max() or 1)
    cells = panel.imshow(gaps, cmap="cividis", norm=norm, origin="lower", aspect="auto")
    if max(gaps.shape) <= _MOST_LABELS:
        look: dict[str, Any] = {
            "fontsize": 8.5,
            "rotation": 90 * (phones.active() and gaps.shape[1] > 6),
        }
        for (row, column), gap in np.ndenumerate(gaps):
            ink = style.INK if norm(gap) > 0.62 else "white"
            text = f"{100 * gap:.2g}%" if gap < 0.995 else f"{100 * gap:.0f}%"
            panel.text(column, row, text, ha="center", va="center", color=ink, **look)
    for side, axis in [(panel.xaxis, first), (panel.yaxis, second)]:
        side.set_ticks(range(len(axis.values)), _thinned(list(map(axis.text, axis.values))))
        side.set_label_text(axis.title)
    panel.grid(False)
    bar = figure.colorbar(cells, label="RMS gap (share of N)")
    style.percent_axis(bar.ax.yaxis)
    bar.ax.yaxis.set_minor_formatter("")
    return figure
