"""What a sweep shows, in sentences. Each rests on a test of the numbers, or says it cannot tell."""

import math

import numpy as np

from experiments.analysis.formatting import listed, number, percent, with_error
from experiments.analysis.verdict import has_peak_day
from experiments.studies.sweep.axes import LAWS
from experiments.studies.sweep.design import Sweep
from experiments.studies.sweep.figures import series
from experiments.studies.sweep.points import Point
from outbreak.scenario import model_of

_SAME = 1e-3
"""Values of the ODE within this share of one another look the same when printed."""


def are_apart(a: tuple[float, float], b: tuple[float, float]) -> bool:
    """Whether two intervals have nothing in common. That needs no independence of their runs."""
    return a[1] < b[0] or b[1] < a[0]


def turning_point(values: list[float]) -> int | None:
    """The place of the value that is furthest outside the span of the first and the last."""
    least, most = sorted((values[0], values[-1]))
    beyond = [max(least - value, value - most) for value in values]
    return beyond.index(max(beyond)) if max(beyond) > _SAME * max(map(abs, values)) else None


def crossing(sweep: Sweep, line: list[Point]) -> tuple[Point, Point] | None:
    """The points either side of R₀ = 1, if the ODE's infected grow above it and not below.

    Immunity on day 0, interventions and changing rates can all put the threshold elsewhere.
    """
    below = [point for point in line if point.r0 < 1 - 1e-9]
    above = [point for point in line if point.r0 > 1 + 1e-9]

    def grows(point: Point) -> bool:
        infected = sum(point.smooth[name] for name in model_of(sweep.points[point.values]).infected)
        return bool(np.max(infected) > np.asarray(infected)[0] * (1 + 1e-6))

    if below and above and all(map(grows, above)) and not any(map(grows, below)):
        return below[-1], above[0]
    return None


def _from_to(first: str, last: str) -> str:
    return f"stays at {first}" if first == last else f"goes from {first} to {last}"


def _course(sweep: Sweep, line: list[Point], values: list[float], texts: list[str]) -> str:
    """The two ends, and any turn between them."""
    if (turn := turning_point(values)) is None:
        return _from_to(texts[0], texts[-1])
    where = sweep.axes[0].label(line[turn].values[0])
    return f"goes from {texts[0]} by way of {texts[turn]} (at {where}) to {texts[-1]}"


def _along(sweep: Sweep, line: list[Point]) -> str:
    """Such as "As beta goes from 0.25 to 1", for one series."""
    axis = sweep.axes[0]
    held = f"With {sweep.axes[1].label(line[0].values[1])}, as" if len(sweep.axes) == 2 else "As"
    span = _from_to(axis.text(axis.values[0]), axis.text(axis.values[-1]))
    by_r0 = "r0" in sweep.points[line[0].values].disease.parameters
    fixed = by_r0 and axis.kind == "parameter" and axis.name.partition(".")[0] != "r0"
    return f"{held} {axis.title} {span}{' at fixed R₀' * fixed}"


def _size(line: list[Point]) -> str:
    """A size is final only if the epidemic is over."""
    if any(point.is_unfinished for point in line):
        return f"number of cases by day {float(line[0].ode['time'][-1]):g}"
    return "final size"


def outcomes(sweep: Sweep, points: list[Point]) -> str:
    """How the final size follows the first axis; under laws of contact, how R₀ does."""
    lines = series(sweep, points)
    if sweep.axes[-1].kind == "law":
        first = sweep.axes[0]
        changes = [
            f"{_from_to(number(line[0].r0), number(line[-1].r0))} under {law}"
            + " contacts" * (law == LAWS["saturating"])
            for law, line in lines.items()
        ]
        span = _from_to(first.text(first.values[0]), first.text(first.values[-1]))
        return f"As {first.title} {span}, R₀ {listed(changes)}."
    line = list(lines.values())[-1]
    if sweep.axes[0].name == "r0" and (either_side := crossing(sweep, line)):
        return _threshold(sweep, line, *either_side)
    sizes = [point.outcomes["final_size"] for point in line]
    ode = _course(sweep, line, [size.ode for size in sizes], [percent(size.ode) for size in sizes])
    start, end = (with_error(size.mean, size.se, as_percent=True) for size in (sizes[0], sizes[-1]))
    agents = f"Among agents the runs cannot tell the two ends apart ({start} and {end})."
    if are_apart(line[0].size_bounds, line[-1].size_bounds):
        agents = f"Among agents it goes from {start} to {end}."
    return f"{_along(sweep, line)}, the ODE's {_size(line)} {ode}. {agents}"


def _threshold(sweep: Sweep, line: list[Point], below: Point, above: Point) -> str:
    sizes = [
        f"{percent(point.outcomes['final_size'].ode, 2)} at R₀ = {number(point.r0)}"
        for point in {point.r0: point for point in (below, above, line[-1])}.values()
    ]
    held = f" for {sweep.axes[1].label(line[0].values[1])}" if len(sweep.axes) == 2 else ""
    return f"Across the threshold at R₀ = 1, the ODE's {_size(line)}{held} is {listed(sizes)}."


def peak(sweep: Sweep, points: list[Point]) -> str:
    """How the ODE's peak follows the first axis."""
    line = list(series(sweep, points).values())[-1]
    heights = [point.outcomes["peak"].ode for point in line]
    texts = [f"{percent(point.outcomes['peak'].ode)} {_peak_day(point)}" for point in line]
    what = "peak" if all(has_peak_day(point.ode) for point in line) else "highest prevalence"
    return f"{_along(sweep, line)}, the ODE's {what} {_course(sweep, line, heights, texts)}."


def _peak_day(point: Point) -> str:
    day = point.outcomes["peak_time"].ode
    if has_peak_day(point.ode):
        return f"on day {number(day, 2)}"
    return "at the start" if day == 0 else "without a fall"


def gap(sweep: Sweep, points: list[Point]) -> str:
    """Where single runs are furthest from the ODE."""
    widest, *others = sorted(points, key=lambda point: -point.gap.mean)
    rivals = [point for point in others if not are_apart(point.gap_bounds, widest.gap_bounds)]
    over, size = listed(axis.title for axis in sweep.axes), widest.gap.text(as_percent=True)
    if len(rivals) == len(others):
        return f"Over {over}, the runs cannot tell where the RMS gap to the ODE is widest."
    found = f"Over {over}, the RMS gap to the ODE is widest at {widest.label}: {size} of N"
    if rivals:
        like = rivals[0].label if len(rivals) == 1 else f"{len(rivals)} other settings"
        found = (
            f"Over {over}, the RMS gap to the ODE reaches {size} of N at {widest.label}, and may "
            f"be as wide at {like}"
        )
    for k, axis in enumerate(sweep.axes):
        if axis.kind == "size" and widest.values[k] != axis.values[-1]:
            values = (*widest.values[:k], axis.values[-1], *widest.values[k + 1 :])
            large = next(point for point in points if point.values == values)
            found += f"; at {large.label} it is {large.gap.text(as_percent=True)}"
    return f"{found}."


def phase(sweep: Sweep, points: list[Point]) -> str:
    """Where in the phase plane the ODE peaks."""
    susceptible = next(iter(sweep.points.values())).disease.susceptible
    ratios = [
        np.interp(p.outcomes["peak_time"].ode, p.smooth["time"], p.smooth[susceptible])
        * (p.r0 / p.population)
        for p in points
        if has_peak_day(p.ode) and 0 < p.r0 < math.inf
    ]
    if not any(has_peak_day(point.ode) for point in points):
        return "In the ODE the infectious do not rise to a peak and then fall."
    if not ratios:
        return f"The ODE's paths of {susceptible} and the infectious."
    if np.allclose(ratios, 1, atol=0.01):
        return f"In the ODE, a rising outbreak peaks just where {susceptible} falls to N/R₀."
    span = " to ".join(dict.fromkeys(number(ratio, 2) for ratio in (min(ratios), max(ratios))))
    return f"At the ODE's peak, {susceptible} is {span} times N/R₀."


def phase_caption(sweep: Sweep, points: list[Point]) -> str:
    """Births and lost immunity can take a path to the right of its start."""
    susceptible = next(iter(sweep.points.values())).disease.susceptible
    paths = [point.smooth[susceptible].values for point in points]
    starts = "Each path starts at the right. " * all(path[0] >= path.max() for path in paths)
    return f"{starts}Any dots stand at N/R₀, as high as the ODE's peak."
