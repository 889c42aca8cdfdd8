"""The study `compare_solvers`, from its measurements to its report."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from abm.ensemble import check_job
from experiments.cli import Job
from experiments.comparison.estimates import mean_of
from experiments.figures.style import short_number
from experiments.pages.numbers import listed, number, percent, with_error
from experiments.pages.report import Report
from experiments.studies import solvers
from experiments.studies import solvers_figures as figures
from experiments.studies import solvers_timing as timing
from experiments.studies.solvers import FIXED, NAMES
from experiments.studies.variants import leaping, resized
from outbreak import InputError, Scenario
from outbreak.errors import notify
from outbreak.results import prevalence

LARGE = 10_000_000
TARGET = 1e-6
"""The error at which the methods' costs are compared."""


class Daily(NamedTuple):
    """One scenario solved accurately, solved by Euler steps of one day, and run as agents."""

    ode: xr.Dataset
    euler: xr.Dataset
    runs: xr.Dataset


def run(scenario: Scenario, steps: Sequence[float], job: Job) -> None:
    """Measure, and publish."""
    check_job(scenario, job.running.count, engine=job.running.value("engine"))
    steps = steps or solvers.default_steps(scenario)
    with job.progress("Errors and stability"):
        reference = solvers.solve(scenario, "adaptive", solvers.REFERENCE_TOLERANCE)
        accuracy = solvers.accuracy(scenario, steps, reference)
        stability = solvers.stability(scenario, solvers.default_steps(scenario)[-2])
    orders = {method: solvers.fitted_order(accuracy, method) for method in FIXED}
    daily = _daily_cases(scenario, job)
    timed_step = steps[len(steps) // 2]
    with job.progress("Timing") as advance:
        timings = timing.timings(scenario, timed_step, job.seed, advance)

    report = Report(
        "Euler, RK4 and the adaptive solver",
        [_orders_found(orders), _failures_found(stability, scenario.days), _daily_found(daily[-1])],
    )
    _add_accuracy(report, accuracy, orders)
    _add_stability(report, scenario, stability)
    _add_daily(report, daily)
    _add_timings(report, timings, timed_step)
    report.section("The scenario")
    report.scenario(scenario)

    tables = {"accuracy": accuracy, "stability": stability, "timings": timings}
    for name, table in (tables | {"daily": _daily_curves(daily)}).items():
        job.save_table(name, table)
    job.show([_overview(method, orders[method], stability) for method in FIXED])
    summary = {name: table.to_dict("records") for name, table in tables.items()}
    job.publish(report, {"orders": orders, "daily": [_outcomes(case) for case in daily], **summary})


def _daily_cases(scenario: Scenario, job: Job) -> list[Daily]:
    """The scenario, and the same first cases among ten million, where exact runs would be slow."""

    def case(variant: Scenario, **options: Any) -> Daily:
        label = f"Agents, N = {variant.population:,}"
        with job.about(f"N = {variant.population:,}"):
            runs = job.simulate(variant, label, **options)
        job.save_ensemble(label, runs)
        ode = solvers.solve(variant, "adaptive", timing.TOLERANCE)
        return Daily(ode, solvers.solve(variant, "euler", 1), runs)

    cases = [case(scenario)]
    if timing.rates_follow_population(scenario):
        notify("Transmission depends on N here, so no other N is shown; give beta to see them.")
    elif scenario.population < LARGE:
        try:
            with leaping(f"The runs of {LARGE:,} people", "--engine sets the others"):
                cases.append(case(resized(scenario, LARGE, shares=False), engine="leap"))
        except InputError as error:
            notify(f"N = {LARGE:,} is left out: {error}")
    return cases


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


def _daily_found(case: Daily) -> str:
    start = f"Among {case.ode.attrs['population']:,} people, Euler steps of one day"
    if solvers.failed(case.euler, "negative") or solvers.failed(case.euler, "blowup"):
        return f"{start} give impossible counts."
    ode, euler = float(case.ode["peak"]), float(case.euler["peak"])
    if not ode or ode == euler:
        return f"{start} give the same peak as the ODE."
    return (
        f"{start} put the peak on day {float(case.euler['peak_time']):.0f} instead of "
        f"{float(case.ode['peak_time']):.1f}, and make it {percent(abs(euler / ode - 1), 2)} too "
        f"{'high' if euler > ode else 'low'}."
    )


def _add_accuracy(report: Report, accuracy: pd.DataFrame, orders: Mapping[str, float]) -> None:
    report.section("Error and cost")
    report.figure(
        "error_step",
        figures.error_against_step(accuracy, orders, _orders_found(orders)),
        "The error is the largest difference, over all compartments and output rows, from the "
        f"adaptive solver at tolerance {solvers.REFERENCE_TOLERANCE:g}. In theory Euler has order "
        "1 and RK4 order 4. Each fit takes the four smallest stable steps whose error is above "
        f"{solvers.FLOOR:g}. Errors of zero or above a million are only in the table.",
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
        "−N or overflows. Steps were raised by 5% at a time, and the first failure was narrowed "
        "to three digits; a longer step may by chance escape it. Nothing is clipped."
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
        "Fitted order": number(order),
        "Negative at step": number(steps["negative"]),
        "Blows up at step": number(steps["blowup"]),
    }


def _add_daily(report: Report, daily: list[Daily]) -> None:
    report.section("A step of one day")
    report.text(
        "Euler with a step of one day is the discrete daily recursion of many courses and "
        "spreadsheets: tomorrow's count is today's plus today's rate of change. For SIR:"
    )
    report.code(
        "S[t+1] = S[t] - beta*S[t]*I[t]/N\n"
        "I[t+1] = I[t] + beta*S[t]*I[t]/N - gamma*I[t]\n"
        "R[t+1] = R[t] + gamma*I[t]"
    )
    report.text(
        "Where the ODE grows by a factor exp(r) a day, the recursion grows by 1 + r. The lag "
        "adds up over the days of growth, so it is largest where few cases start among many."
    )
    report.figure(
        "daily_step",
        figures.daily_steps(list(daily), _daily_found(daily[-1])),
        "Every panel starts from the same number of cases. Agents live in continuous time, so "
        "in a large population they follow the ODE; chance shifts each run in time, which "
        "flattens their mean.",
    )
    report.table([row for case in daily for row in _daily_rows(case)], "± is one standard error.")


def _outcomes(case: Daily) -> dict[str, Any]:
    """Sizes are in people."""
    return {"population": case.ode.attrs["population"], "engine": case.runs.attrs["engine"]} | {
        name: {
            "ode": float(case.ode[name]),
            "euler": float(case.euler[name]),
            **mean_of(case.runs[name])._asdict(),
        }
        for name in ("peak", "peak_time", "final_size")
    }


def _daily_rows(case: Daily) -> list[dict[str, object]]:
    found = _outcomes(case)
    headings = {"peak": "Peak", "peak_time": "Peak day", "final_size": "Final size"}
    ways = {
        "ODE": lambda value: number(value["ode"]),
        "Euler, one day": lambda value: number(value["euler"]),
        f"agents ({found['engine']})": lambda value: with_error(value["mean"], value["se"]),
    }
    return [
        {"Method": way, "N": found["population"]}
        | {heading: show(found[name]) for name, heading in headings.items()}
        for way, show in ways.items()
    ]


def _daily_curves(daily: list[Daily]) -> pd.DataFrame:
    return pd.concat(
        pd.DataFrame(
            {
                "population": ode.attrs["population"],
                "day": ode["time"],
                "infectious_ode": prevalence(ode),
                "infectious_euler": prevalence(euler),
                "infectious_mean": prevalence(runs).mean("run"),
                "infectious_se": prevalence(runs).to_pandas().sem().to_numpy(),
            }
        )
        for ode, euler, runs in daily
    )


def _add_timings(report: Report, timings: pd.DataFrame, step: float) -> None:
    powers: dict[str, dict[str, float]] = {}
    for (contender, varied), rows in timings.groupby(["contender", "varied"], sort=False):
        last = rows.tail(3)
        powers.setdefault(contender, {})[varied] = solvers.slope(last["value"], last["seconds"])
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
        f"One thread of the machine that made this report. Fixed steps are {step:g} days long. "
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
