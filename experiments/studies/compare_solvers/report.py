"""The study `compare_solvers`, from its measurements to its report."""

import math
from collections.abc import Mapping, Sequence

import pandas as pd

from experiments.analysis.formatting import MISSING, listed, number, percent
from experiments.cli import Invocation
from experiments.figures.style import short_number
from experiments.pages.document import Report
from experiments.studies.compare_solvers import daily, figures, timing, trials
from experiments.studies.compare_solvers.trials import FIXED, NAMES
from outbreak import Scenario

TARGET = 1e-6
"""The error at which the methods' costs are compared."""


def run(scenario: Scenario, steps: Sequence[float], job: Invocation) -> None:
    """Measure, and publish."""
    job.check(scenario)
    steps = steps or trials.default_steps(scenario)
    with job.progress("Errors and stability"):
        reference = trials.solve(scenario, "adaptive", trials.REFERENCE_TOLERANCE)
        accuracy = trials.accuracy(scenario, steps, reference)
        stability = trials.stability(scenario, trials.default_steps(scenario)[-2])
    orders = {method: trials.fitted_order(accuracy, method) for method in FIXED}
    cases = daily.run_cases(scenario, job)
    timed_step = steps[len(steps) // 2]
    with job.progress("Timing") as advance:
        timings = timing.timings(scenario, timed_step, job.seed, advance)

    report = Report(
        "Euler, RK4 and the adaptive solver",
        [
            _orders_found(orders),
            _failures_found(stability, scenario.days),
            daily.found(cases[-1]),
        ],
    )
    _add_accuracy(report, accuracy, orders)
    _add_stability(report, scenario, stability)
    daily.add_section(report, cases)
    _add_timings(report, timings, timed_step)
    report.section("The scenario")
    report.scenario(scenario)

    tables = {"accuracy": accuracy, "stability": stability, "timings": timings}
    for name, table in (tables | {"daily": daily.curves(cases)}).items():
        job.save_table(name, table)
    job.show([_overview(method, orders[method], stability) for method in FIXED])
    summary = {name: table.to_dict("records") for name, table in tables.items()}
    job.publish(
        report,
        {"orders": orders, "daily": [daily.outcomes(case) for case in cases], **summary},
    )


def _orders_found(orders: Mapping[str, float]) -> str:
    known = {NAMES[method]: order for method, order in orders.items() if not math.isnan(order)}
    if not known:
        return "No order can be fitted: the steps are unstable, or already exact to rounding."
    gains = listed(f"{name}'s error by {number(2**order)}" for name, order in known.items())
    fitted = listed(f"{order:.2f}" for order in known.values())
    return f"Halving the step divides {gains}, which is order {fitted}."


def _failures_found(stability: pd.DataFrame, days: float) -> str:
    sentences = []
    for method, rows in stability.groupby("method", sort=False):
        found = [
            f"{listed(same['failure'].map(figures.FAILURES))} at a step of {step:g} days"
            for step, same in rows.groupby("step")
        ]
        fine = f"stays non-negative at every step tried, up to {days:g} days"
        sentences.append(f"{NAMES[str(method)]} {', and '.join(found) or fine}.")
    return " ".join(sentences)


def _add_accuracy(report: Report, accuracy: pd.DataFrame, orders: Mapping[str, float]) -> None:
    report.section("Error and cost")
    report.figure(
        "error_step",
        figures.error_against_step(accuracy, orders, _orders_found(orders)),
        "The error is the largest difference, over all compartments and output rows, from the "
        f"adaptive solver at tolerance {trials.REFERENCE_TOLERANCE:g}. In theory Euler has order "
        "1 and RK4 order 4. Each fit takes the four smallest stable steps whose error is above "
        f"{trials.FLOOR:g}. Errors of zero or above a million are only in the table.",
    )
    report.figure(
        "error_cost",
        figures.error_against_cost(accuracy, _cost_found(accuracy)),
        "Each point is a step, or for the adaptive solver a tolerance. Its evaluations include "
        "those that fill the output rows.",
    )
    with report.details("All steps and tolerances"):
        shown = accuracy.assign(method=accuracy["method"].map(NAMES))
        report.table(shown.rename(columns=str.capitalize))


def _cost_found(accuracy: pd.DataFrame) -> str:
    costs = accuracy[accuracy["error"] <= TARGET].groupby("method")["evaluations"].min()
    spent = [f"{NAMES[str(method)]} {cost:,}" for method, cost in costs.sort_values().items()]
    short = [name for method, name in NAMES.items() if method not in costs]
    return (
        f"Evaluations for an error under {short_number(TARGET)}: {', '.join(spent) or 'none found'}"
        + (f"; {listed(short)} never got there." if short else ".")
    )


def _add_stability(report: Report, scenario: Scenario, stability: pd.DataFrame) -> None:
    report.section("Where a fixed step fails")
    report.text(
        "A step that is too long takes more people out of a compartment than it holds. Here a "
        "solution turns negative when a count falls below zero, and blows up when one falls below "
        f"−N or overflows. Steps were raised by {percent(trials.SCAN - 1)} at a time, and the "
        "first failure was narrowed to three digits. Failures come and go: a longer step may "
        "escape one, and a shorter step between those tried may have one. Nothing is clipped."
    )
    if stability["step"].notna().any():
        title = _failures_found(stability, scenario.days)
        caption = (
            "Each method at the first step at which it fails, on a scale that is logarithmic "
            "either side of ±0.01. A blow-up ends the curves."
        )
        report.figure("stability", figures.failures(scenario, stability, title), caption)


def _overview(method: str, order: float, stability: pd.DataFrame) -> dict[str, str]:
    steps = stability[stability["method"] == method].set_index("failure")["step"]
    return {
        "Method": NAMES[method],
        "Fitted order": MISSING if math.isnan(order) else f"{order:.2f}",
        "Negative at step": number(steps["negative"]),
        "Blows up at step": number(steps["blowup"]),
    }


def _add_timings(report: Report, timings: pd.DataFrame, step: float) -> None:
    powers: dict[str, dict[str, float]] = {}
    for (contender, varied), rows in timings.groupby(["contender", "varied"], sort=False):
        last = rows.tail(3)
        powers.setdefault(contender, {})[varied] = trials.slope(last["value"], last["seconds"])
    names = {"population": "N", "days": "the horizon"}
    varied = str(timings["varied"].iloc[0])
    growing = [who for who, found in powers.items() if found.get(varied, 0) > 0.5]
    others = "" if len(growing) == len(powers) else ", and hardly for the others"
    title = f"Run time grows with {names[varied]} for {listed(growing) or 'no method'}"
    title += f"{others if growing else ''}."
    report.section("Run time")
    report.figure(
        "run_time",
        figures.run_time(timings, title),
        f"One thread of the machine that made this report. The fixed step is {step:g}, in days. "
        "Larger populations start from the same shares. A series ends early once it gets slow. "
        "Agents cost by the event, so days after the last event cost only their output rows.",
    )
    report.table(
        [
            {"Method": who} | {f"Power of {names[k]}": f"{v:z.1f}" for k, v in found.items()}
            for who, found in powers.items()
        ],
        "The slope over the last three points: 0 is no growth, and 1 is growth in proportion.",
    )
