"""Two published estimates, made again: a steepest descent, and R0 from a final size."""

import math
from typing import Any

import numpy as np
import pandas as pd

import meanfield
from experiments.analysis.formatting import number, percent
from experiments.analysis.notices import without_notices
from experiments.cli import Invocation
from experiments.pages.document import Report
from experiments.studies.fit_outbreak import figures, sources
from outbreak import Scenario, sir


def bozhkov(report: Report, job: Invocation) -> dict[str, Any]:
    """Repeat the descent from a = 1, and say how the published value compares."""
    table, published = sources.BOZHKOV, sources.BOZHKOV_RATE
    disease = sir(tau=1, gamma=sources.BOZHKOV_GAMMA)
    school = Scenario(disease, sources.SCHOOL_POPULATION, initial={"I": 1}, days=len(table) - 1)
    # These notices are about another table than the user's, and stand in its own section.
    with without_notices():
        descent = meanfield.fit(school, table, ["tau"], method="steepest_descent")
        both = meanfield.fit(descent.scenario, table, ["tau", "gamma"], starts=1)
        best = descent.parameters["tau"]
        rates = sorted(
            [*np.geomspace(3e-4, 1, 25), *np.geomspace(1.2e-3, 4e-3, 16), best, published]
        )
        losses = pd.Series({a: _squares(school.replace(tau=a), table) for a in rates})
        curves = [meanfield.solve(school.replace(tau=a, spacing=0.1)) for a in (best, published)]
    times = losses[published] / descent.loss
    report.section("A published fit, repeated")
    report.text(
        f"{sources.BOZHKOV_SOURCE} fits dS/dt = −a·S·I to a table of S, I and R for the same "
        f"school, with gamma fixed, by steepest descent from a = 1, and reports a = {published}. "
        f"That is not the minimum. From the same start, steepest descent with a line search "
        f"reaches a = {best:.6g} in {len(descent.iterates) - 1} steps. The published value is "
        f"{percent(1 - published / best, 2)} lower, and its sum of squares {number(times, 2)} "
        "times as large. Here a is the rate for a pair, which epigap calls tau."
    )
    report.table(
        [
            {
                "Fit": name,
                "a": f"{a:.6g}",
                "gamma": f"{gamma:.6g}",
                "Sum of squares": f"{loss:,.1f}",
            }
            for name, a, gamma, loss in [
                ("as published", published, sources.BOZHKOV_GAMMA, losses[published]),
                ("the minimum", best, sources.BOZHKOV_GAMMA, descent.loss),
                ("with gamma free too", *both.parameters.values(), both.loss),
            ]
        ]
    )
    report.bullets(descent.notices)
    title = f"The sum of squares is least at a = {best:.4g}, not at {published}"
    report.figure("descent", figures.landscape(losses, descent.iterates, published, title))
    delay = float(curves[1]["peak_time"] - curves[0]["peak_time"])
    title = f"With a = {published} the epidemic peaks {delay:.1f} days later"
    report.figure("published", figures.comparison(table, curves[0], curves[1], title))
    with report.details("The table, and the steps of the descent"):
        report.table(table.rename_axis("day").reset_index())
        report.table(descent.iterates.rename(columns={"tau": "a"}).reset_index())
    job.save_table("descent", descent.iterates.reset_index())
    return {
        "a": best,
        "sum_of_squares": descent.loss,
        "published": {"a": published, "sum_of_squares": float(losses[published])},
        "with_gamma": {"a": both.parameters["tau"], "gamma": both.parameters["gamma"]},
    }


def _squares(scenario: Scenario, table: pd.DataFrame) -> float:
    solution = meanfield.solve(scenario, tolerance=1e-8)
    return sum(float(((solution[name].values - table[name]) ** 2).sum()) for name in table)


def eyam(report: Report) -> dict[str, Any]:
    """The section on Eyam, where the final size alone gives R0."""
    people, before, after = sources.EYAM_POPULATION, sources.EYAM_BEFORE, sources.EYAM_AFTER
    r0 = meanfield.r0_from_final_size(people, susceptible_before=before, susceptible_after=after)
    shortcut = people * math.log(before / after) / (before - after)
    report.section("R₀ from a final size")
    report.text(
        f"In the plague at Eyam in 1666 the susceptible fell from {before} to {after} among "
        f"{people} villagers ({sources.EYAM_SOURCE}). That alone gives R₀ = N·ln({before}/{after})"
        f"/(N − {after}) = {r0:.3f}. The common shortcut with {before} − {after} as the divisor "
        f"neglects the first {people - before} cases, and gives {shortcut:.3f}."
    )
    return {"r0": r0, "shortcut": shortcut}
