"""Fit a table, run the agents at the fitted values, and report both."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

import meanfield
from experiments.analysis.formatting import listed, number
from experiments.analysis.major_minor import classify_outbreaks
from experiments.analysis.notices import without_notices
from experiments.cli import Invocation
from experiments.comparison.wording import on_outbreaks
from experiments.pages.document import Report
from experiments.studies.fit_outbreak import figures, published
from experiments.studies.fit_outbreak.task import Task
from meanfield.fitting.fitter import Fit
from outbreak import checks
from outbreak.errors import UnfinishedNotice

_LOSSES = {
    "least_squares": ("least squares", "Sum of squares"),
    "poisson": ("Poisson likelihood", "Negative log-likelihood"),
    "negative_binomial": ("negative-binomial likelihood", "Negative log-likelihood"),
}
_ROWS = 200
"""The agents' output rows, which make their band smooth."""


def run(task: Task, options: Mapping[str, Any], job: Invocation) -> None:
    """Do the whole study; `options` go to `eg.fit`."""
    job.running.check(task.scenario)
    with job.progress("Fitting"):
        fit = meanfield.fit(task.scenario, task.table, task.free, **options)
    # The runs end with the data, by design.
    with without_notices(UnfinishedNotice):
        runs = job.simulate(fit.scenario.replace(spacing=fit.scenario.days / _ROWS), "Agents")
    estimates = _estimates(task, fit)
    report = Report(
        f"{fit.scenario.disease.name} fitted to {_subject(task)}", _finding(task, fit, options)
    )
    _fit_section(report, task, fit, runs, estimates, options)
    _search_section(report, fit, options["method"])
    summary = _summary(task, fit, options)
    if task.is_school:
        with job.progress("Repeating a published fit"):
            summary |= {
                "bozhkov": published.bozhkov(report, job),
                "eyam": published.eyam(report),
            }
    report.section("The fitted scenario")
    report.scenario(fit.scenario)

    job.save_table("estimates", estimates)
    job.save_table("residuals", fit.residuals)
    job.save_table("iterates", fit.iterates.reset_index())
    job.save_ensemble("agents", runs)
    job.show(_rows(estimates))
    job.publish(report, summary)


def _subject(task: Task) -> str:
    return "influenza in a boarding school, 1978" if task.is_school else task.source


def _estimates(task: Task, fit: Fit) -> pd.DataFrame:
    rows = [(name, value, *fit.intervals[name]) for name, value in fit.parameters.items()]
    if "r0" not in fit.parameters or fit.scenario.groups is not None:
        rows.append(("R0", fit.r0, *fit.r0_interval))
    table = pd.DataFrame(rows, columns=["name", "estimate", "low", "high"])
    is_count = table["name"].isin(task.scenario.compartments) & (table.index < len(fit.parameters))
    table.loc[is_count, "name"] += " on day 0"
    return table


def _rows(estimates: pd.DataFrame) -> list[dict[str, str]]:
    return [
        {"Fitted": name, "Estimate": number(value, 5), "95% interval": _span(low, high)}
        for name, value, low, high in estimates.itertuples(index=False)
    ]


def _span(low: float, high: float) -> str:
    return f"{number(low)} to {number(high)}"


def _finding(task: Task, fit: Fit, options: Mapping[str, Any]) -> list[str]:
    values = listed(f"{name} = {number(value)}" for name, value in fit.parameters.items())
    lines = [
        f"By {_LOSSES[options['loss']][0]}, the {len(fit.residuals):,} counts give {values}. "
        f"R₀ on day 0 is {number(fit.r0)} (95% interval {_span(*fit.r0_interval)})."
    ]
    return [*lines, *fit.caveats]


def _fit_section(
    report: Report,
    task: Task,
    fit: Fit,
    runs: xr.Dataset,
    estimates: pd.DataFrame,
    options: Mapping[str, Any],
) -> None:
    report.section("The fit")
    reporting = fit.parameters.get("reporting", checks.share(options["reporting"], "--reporting"))
    if "reporting" in fit.scenario.disease.parameters:
        reporting = checks.share(options["reporting"], "--reporting")
    miss = float(((fit.residuals["observed"] - fit.residuals["fitted"]) ** 2).mean() ** 0.5)
    title = f"With R₀ = {number(fit.r0)}, the equations miss a typical count by {number(miss, 2)}"
    split = classify_outbreaks(fit.scenario, runs)
    which = "runs of agents"
    if split.has_both:
        # The data are of an outbreak that took off, so only such runs are comparable.
        runs, which = runs.isel(run=split.major), "major outbreaks among agents"
    caption = (
        f"Data: {task.source}. The bands hold {runs.sizes['run']:,} {which} at the fitted values "
        f"({runs.attrs['engine']} engine). They show chance in the epidemic itself, not errors of "
        f"counting or of the estimates. {on_outbreaks(split) if split.has_both else ''}"
    )
    report.figure("fit", figures.curves(task, fit, runs, reporting, title), caption)
    report.table(
        _rows(estimates),
        "Rates are per day. The intervals take the equations as true, and the errors of the "
        "counts as independent.",
    )
    facts: dict[str, object] = {_LOSSES[options["loss"]][1]: f"{fit.loss:,.2f}"}
    if fit.dispersion is not None:
        facts["Dispersion k (variance = mean + mean²/k)"] = number(fit.dispersion)
    report.facts(facts)
    report.section("Residuals")
    caption = "A good fit leaves no pattern."
    if any(name.startswith("cumulative") for name in task.labels):
        caption += " A cumulative column is fitted by its rises from row to row."
    report.figure("residuals", figures.residuals(task, fit, options["loss"]), caption)


def _search_section(report: Report, fit: Fit, method: str) -> None:
    report.section("The search")
    steps, name = len(fit.iterates) - 1, method.replace("_", " ")
    title = f"The search by {name} took {steps} step{'s' * (steps != 1)} from its best start"
    report.figure("search", figures.search(fit.iterates, title))
    with report.details("The steps as a table"):
        report.table(fit.iterates.reset_index())


def _summary(task: Task, fit: Fit, options: Mapping[str, Any]) -> dict[str, Any]:
    return {
        "population": fit.scenario.population,
        "columns": {label: name for name, label in task.labels.items()},
        "method": options["method"],
        "loss": {"kind": options["loss"], "value": fit.loss},
        "parameters": fit.parameters,
        "intervals": fit.intervals,
        "r0": fit.r0,
        "r0_interval": fit.r0_interval,
        "dispersion": fit.dispersion,
    }
