"""A ladder as a waterfall, and in a sentence."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from experiments.analysis.estimates import Estimate
from experiments.analysis.formatting import listed, percent
from experiments.analysis.verdict import MEASURES, REACH
from experiments.figures import phones, style

_AXES = {
    "final_size": "final size (% of people)",
    "peak": "peak (% of people)",
    "peak_time": "peak day",
}


def measures_of(table: pd.DataFrame) -> list[str]:
    """The peak day means nothing if the ODE has no peak."""
    return [name for name in MEASURES if name != "peak_time" or table.attrs["has_peak_day"]]


def estimates(table: pd.DataFrame, column: str) -> list[Estimate]:
    """A column with its errors: people as shares of the population, days as they are."""
    whole = 1 if column.startswith("peak_time") else table.attrs["population"]
    pairs = zip(table[column], table[f"{column}_se"], strict=True)
    return [Estimate(*pair).over(whole) for pair in pairs]


def clear_causes(table: pd.DataFrame) -> dict[str, Estimate]:
    """The steps in final size that chance does not explain, the largest first."""
    steps = dict(zip(table.index, estimates(table, "final_size_step"), strict=True))
    clear = [name for name, step in steps.items() if abs(step.mean) > REACH * step.se]
    return {name: steps[name] for name in sorted(clear, key=lambda name: -abs(steps[name].mean))}


def sentence(table: pd.DataFrame) -> str:
    """The gap in final size, and its causes."""
    sizes = estimates(table, "final_size")
    opening = (
        f"The textbook ODE has a final size of {percent(sizes[0].mean)} of the population, "
        f"and the agents {sizes[-1].text(as_percent=True)}."
    )
    causes = [
        f"{name} ({step.over(0.01).text(sign=True)})" for name, step in clear_causes(table).items()
    ]
    if not causes:
        return f"{opening} No single cause stands out from the Monte Carlo error."
    rest = " No other step stands out from its error." * (len(causes) < len(table) - 1)
    return f"{opening} In percentage points, the gap comes from {listed(causes)}.{rest}"


@phones.adaptable
def waterfall(table: pd.DataFrame, label: str) -> Figure:
    """A panel for each measure, a bar for each step."""
    largest = next(iter(clear_causes(table)), None)
    finding = f"the largest step in final size is {largest}" if largest else "no step stands out"
    names = measures_of(table)
    figure, panels = style.new_panels(
        len(names),
        title=f"{label}: {finding}",
        size=(3.6, 0.3 * len(table) + 1.1),
        sharey=True,
    )
    for panel, name in zip(panels, names, strict=True):
        _bars(panel, estimates(table, name), estimates(table, f"{name}_step"))
        panel.set_xlabel(_AXES[name])
        if name != "peak_time":
            style.percent_axis(panel.xaxis)
        panel.set_yticks(range(len(table) + 1), [*table.index, "agents"])
        panel.set_ylim(len(table) + 0.6, -0.6)
        panel.grid(axis="y", visible=False)
    style.legend(figure)
    return figure


def _bars(panel: Axes, levels: list[Estimate], steps: list[Estimate]) -> None:
    level, step = np.array(levels), np.array(steps)
    last = len(level)
    panel.barh([0, last], level[[0, -1], 0], 0.65, color=style.GREY, label="value")
    for sign, colour, label in ((-1, style.BLUE, "lowers it"), (1, style.ORANGE, "raises it")):
        if len(rows := np.flatnonzero(np.sign(step[:, 0]) == sign)):
            panel.barh(rows, step[rows, 0], 0.65, level[rows - 1, 0], color=colour, label=label)
    rows = np.arange(last)
    panel.vlines(level[:, 0], rows - 0.325, rows + 1.325, color=style.INK, linewidth=0.5)
    panel.errorbar(
        np.r_[level[1:, 0], level[-1, 0]],
        rows + 1,
        xerr=np.r_[step[1:, 1], level[-1, 1]],
        fmt="none",
        ecolor=style.INK,
        capsize=2,
        label="± 1 standard error",
    )
    panel.set_xlim(0, 1.05 * (level[:, 0] + np.maximum(step[:, 1], level[:, 1])).max() or 1)
