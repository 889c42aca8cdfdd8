"""The study `sweep`, from its points to its report."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd

from experiments.analysis.formatting import listed, number, percent, with_error
from experiments.analysis.verdict import MEASURES
from experiments.cli import Invocation
from experiments.cli.formats import file_stem
from experiments.pages.document import Report
from experiments.studies.sweep import figures
from experiments.studies.sweep.axes import CHANCE, LAWS, contact_law
from experiments.studies.sweep.design import Sweep
from experiments.studies.sweep.points import (
    Point,
    curve_rows,
    outcome_rows,
    run_sweep,
    summary,
)
from outbreak import Scenario
from outbreak.errors import notify

_MOST_PANELS = 12


def run(base: Scenario, sweeps: Sequence[Sweep], job: Invocation) -> None:
    """Run the sweeps, and publish."""
    for sweep in sweeps:
        for scenario in sweep.points.values():
            job.check(scenario)
    results = [(sweep, run_sweep(sweep, job)) for sweep in sweeps]
    everything = [(sweep, point) for sweep, points in results for point in points]
    _note_unfinished([point for _, point in everything], base.days)

    leading = [result for result in results if result[0].name.startswith(("r0", "n "))] or results
    finding = [_found(*result) for result in leading] + [_gap_found(*leading[0])]
    names = dict.fromkeys(axis.title for sweep in sweeps for axis in sweep.axes)
    report = Report(f"Sweeping {listed(names)}", finding)
    for stem, (sweep, points) in zip(_stems(sweeps), results, strict=True):
        _add_sweep(report, stem, base, sweep, points, in_full=len(results) == 1)
    report.section("The scenario that is varied")
    report.scenario(base)

    rows = [row for pair in everything for row in outcome_rows(*pair)]
    job.save_table("outcomes", pd.DataFrame(rows))
    job.save_table("curves", pd.concat(table for pair in everything for table in curve_rows(*pair)))
    few = [points for sweep, points in results if len(results) == 1 or len(sweep.axes) == 1]
    brief = ("Setting", "R₀", "Final size, agents", "Final size, ODE", "RMS gap")
    job.show([{key: _row(point)[key] for key in brief} for points in few for point in points])
    described = [
        {"name": sweep.name, "points": [summary(sweep, point) for point in points]}
        for sweep, points in results
    ]
    job.publish(report, {"sweeps": described})


def _stems(sweeps: Sequence[Sweep]) -> list[str]:
    """For the names of figures, which must differ in more than letter case."""
    stems = [file_stem(sweep.name).replace(".", "-") for sweep in sweeps]
    return [f"{stem}-{k + 1}" if stem in stems[:k] else stem for k, stem in enumerate(stems)]


def _note_unfinished(points: Sequence[Point], days: float) -> None:
    if active := sum(bool(p.facts["active_runs"] or p.facts["ode_active"]) for p in points):
        notify(
            f"In {active} of {len(points)} settings, the ODE or some runs still have infected "
            f"people on day {days:g}. Final sizes count until then; raise --days to see the end."
        )


def _add_sweep(
    report: Report, stem: str, base: Scenario, sweep: Sweep, points: list[Point], *, in_full: bool
) -> None:
    """One sweep of several gets only the figures that make its point."""
    single = len(sweep.axes) == 1
    by_law = sweep.axes[-1].kind == "law"
    titles = listed(axis.title for axis in sweep.axes)
    report.section("Three laws of contact" if by_law else f"Varying {titles}")
    if by_law:
        _add_laws(report, base)
    if in_full or not single:
        report.figure(
            f"outcomes-{stem}",
            figures.outcomes(sweep, points, _found(sweep, points)),
            "The means are over all runs, also those that die out early. All settings share one "
            "seed, so their errors are not independent. The first cases are whole people, so "
            "their share may differ from one N to another.",
        )
    if not single and (in_full or not by_law):
        report.figure(
            f"gap-{stem}",
            figures.gap_map(sweep, points, _gap_found(sweep, points)),
            "The gap is the root mean square, over runs and days, of the infectious in a run "
            "minus those in the ODE. Its errors are in the table below.",
        )
    if single or (in_full and len(sweep.axes[1].values) <= _MOST_PANELS):
        _add_curves(report, stem, sweep, points)
    with report.details("The numbers", shown=len(points) <= _MOST_PANELS):
        facts = points[0].facts
        engines = listed(dict.fromkeys(point.facts["engine"] for point in points))
        report.table(
            [_row(point) for point in points],
            f"Sizes are shares of N, and ± is one standard error of {facts['runs']:,} runs "
            f"(engine: {engines}). R₀ is that of homogeneous mixing on day 0. The RMS gap is the "
            "typical distance between the infectious in a run and in the ODE, over all days.",
        )


def _add_curves(report: Report, stem: str, sweep: Sweep, points: list[Point]) -> None:
    title = _peak_found(sweep, points)
    each = points[0].runs is not None
    report.figure(
        f"curves-{stem}",
        figures.compartments(points, title) if each else figures.curves(sweep, points, title),
        "Solid lines are the mean of the runs, and dashed ones the ODE.",
    )
    report.figure(
        f"phase-{stem}",
        figures.phase_plane(sweep, points, _phase_found(sweep, points)),
        "Each path starts at the right. The dots stand at N/R₀, as high as the ODE's peak.",
    )


def _add_laws(report: Report, base: Scenario) -> None:
    report.text(
        f"Here beta is the contacts a day times the chance of transmission, {percent(CHANCE)}. "
        f"The laws agree at N = {base.population:,}, and differ in how contacts follow N."
    )
    standard, mass, saturating = (contact_law(base, law) for law in LAWS)
    show = partial(number, digits=4)
    contacts = [
        f"constant: {show(standard.contacts or 0)}",
        f"a·N, with a = {show(mass.a or 0)}",
        f"a·N/(1 + b·N), with a = {show(saturating.a or 0)} and b = {show(saturating.b)}",
    ]
    report.facts(dict(zip(map(str.capitalize, LAWS.values()), contacts, strict=True)))


def _row(point: Point) -> dict[str, str]:
    row = {"Setting": point.label, "R₀": number(point.r0)}
    for name, words in MEASURES.items():
        mean, se, ode = point.outcomes[name]
        share = name != "peak_time"
        row[f"{words.capitalize()}, agents"] = with_error(mean, se, as_percent=share)
        row[f"{words.capitalize()}, ODE"] = percent(ode) if share else number(ode)
    return row | {"RMS gap": point.gap.text(as_percent=True)}


def _from_to(first: str, last: str) -> str:
    return f"stays at {first}" if first == last else f"goes from {first} to {last}"


def _along(sweep: Sweep, line: list[Point]) -> str:
    """Such as "As beta goes from 0.25 to 1", for one series."""
    axis = sweep.axes[0]
    held = f"With {sweep.axes[1].label(line[0].values[1])}, as" if len(sweep.axes) == 2 else "As"
    span = _from_to(axis.text(axis.values[0]), axis.text(axis.values[-1]))
    by_r0 = "r0" in sweep.points[line[0].values].disease.parameters
    follows = by_r0 and axis.kind == "parameter" and axis.name != "r0"
    return f"{held} {axis.title} {span}{' and beta follows to keep R₀' * follows}"


def _found(sweep: Sweep, points: list[Point]) -> str:
    lines = figures.series(sweep, points)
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
    if sweep.axes[0].name == "r0" and line[0].r0 + 1e-9 < 1 < line[-1].r0 - 1e-9:
        return _threshold_found(sweep, line)
    ends = [point.outcomes["final_size"] for point in (line[0], line[-1])]
    agents = _from_to(*(with_error(end.mean, end.se, as_percent=True) for end in ends))
    ode = _from_to(*(percent(end.ode) for end in ends))
    return f"{_along(sweep, line)}, the final size {ode} in the ODE, and {agents} among agents."


def _threshold_found(sweep: Sweep, line: list[Point]) -> str:
    below = [point for point in line if point.r0 < 1 - 1e-9][-1]
    above = next(point for point in line if point.r0 > 1 + 1e-9)
    sizes = [
        f"{percent(point.outcomes['final_size'].ode, 2)} at R₀ = {number(point.r0)}"
        for point in {point.r0: point for point in (below, above, line[-1])}.values()
    ]
    held = f" for {sweep.axes[1].label(line[0].values[1])}" if len(sweep.axes) == 2 else ""
    return f"Across the threshold at R₀ = 1, the ODE's final size{held} is {listed(sizes)}."


def _peak_found(sweep: Sweep, points: list[Point]) -> str:
    line = list(figures.series(sweep, points).values())[-1]
    peaks = [
        f"{percent(point.outcomes['peak'].ode)} on day {point.outcomes['peak_time'].ode:.0f}"
        for point in (line[0], line[-1])
    ]
    return f"{_along(sweep, line)}, the ODE's peak {_from_to(*peaks)}."


def _gap_found(sweep: Sweep, points: list[Point]) -> str:
    widest = max(points, key=lambda point: point.gap.mean)
    found = (
        f"Over {listed(axis.title for axis in sweep.axes)}, "
        f"agents and ODE are furthest apart at {widest.label}, "
        f"by {widest.gap.text(as_percent=True)} of N"
    )
    for k, axis in enumerate(sweep.axes):
        if axis.kind == "size" and widest.values[k] != axis.values[-1]:
            values = (*widest.values[:k], axis.values[-1], *widest.values[k + 1 :])
            gap = next(point.gap for point in points if point.values == values)
            found += f"; at {axis.label(axis.values[-1])} that is {gap.text(as_percent=True)}"
    return f"{found}."


def _phase_found(sweep: Sweep, points: list[Point]) -> str:
    susceptible = next(iter(sweep.points.values())).disease.susceptible
    ratios = [
        np.interp(day, p.smooth["time"], p.smooth[susceptible]) * p.r0 / p.population
        for p in points
        if 0 < (day := p.outcomes["peak_time"].ode) < p.smooth["time"][-1] and p.r0 < math.inf
    ]
    if not ratios:
        return "In the ODE the infectious have no peak between the first day and the last."
    if np.allclose(ratios, 1, atol=0.01):
        return f"In the ODE, a rising outbreak peaks just where {susceptible} falls to N/R₀."
    span = " to ".join(dict.fromkeys(number(ratio, 2) for ratio in (min(ratios), max(ratios))))
    return f"At the ODE's peak, {susceptible} is {span} times N/R₀."
