"""Euler with a step of one day, beside the ODE and the agents."""

import math
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from abm.engines.selection import check_engine
from experiments.analysis.estimates import mean_and_se, mean_of
from experiments.analysis.formatting import number, percent, with_error
from experiments.analysis.notices import leaping
from experiments.analysis.resizing import resized
from experiments.analysis.verdict import has_peak_day
from experiments.cli import Invocation
from experiments.pages.document import Report
from experiments.studies.compare_solvers import figures, timing, trials
from outbreak import InputError, Scenario
from outbreak.errors import notify
from outbreak.results import prevalence

LARGE = 10_000_000


class Daily(NamedTuple):
    """One scenario solved accurately, solved by Euler steps of one day, and run as agents."""

    ode: xr.Dataset
    euler: xr.Dataset
    runs: xr.Dataset


def variants(scenario: Scenario, job: Invocation, *, to_the_end: bool) -> list[Scenario]:
    """The scenario and, if it can be run, the same first cases among ten million."""
    if timing.rates_follow_population(scenario):
        notify("Transmission depends on N here, so no other N is shown; give beta to see them.")
    elif scenario.population < LARGE:
        try:
            large = resized(scenario, LARGE, shares=False)
            check_engine(large, "leap", None, False)
        except InputError as error:
            notify(f"N = {LARGE:,} is left out: {error}")
        else:
            if to_the_end:
                large = large.replace(days=job.horizon([large], f"each run of {LARGE:,} people"))
            return [scenario, large]
    return [scenario]


def run_cases(scenarios: list[Scenario], job: Invocation) -> list[Daily]:
    """Solve and run the `variants`. Among ten million, exact runs would be slow."""

    def case(variant: Scenario, **options: Any) -> Daily:
        label = f"Agents, N = {variant.population:,}"
        with job.about(f"N = {variant.population:,}"):
            runs = job.simulate(variant, label, **options)
        job.save_ensemble(label, runs)
        ode = trials.solve(variant, "adaptive", timing.TOLERANCE)
        return Daily(ode, trials.solve(variant, "euler", 1), runs)

    cases = [case(scenarios[0])]
    for large in scenarios[1:]:
        try:
            with leaping(f"The runs of {LARGE:,} people", "--engine sets the others"):
                cases.append(case(large, engine="leap"))
        except InputError as error:
            notify(f"N = {LARGE:,} is left out: {error}")
    return cases


def found(case: Daily) -> str:
    """What daily steps do to the peak, in a sentence."""
    start = f"Among {case.ode.attrs['population']:,} people, Euler steps of one day"
    if trials.failed(case.euler, "negative") or trials.failed(case.euler, "blowup"):
        return f"{start} give impossible counts."
    ode, euler = float(case.ode["peak"]), float(case.euler["peak"])
    if not (has_peak_day(case.ode) and has_peak_day(case.euler)):
        apart = float(abs(prevalence(case.euler) - prevalence(case.ode)).max())
        return (
            f"{start} differ from the ODE by up to {number(apart, 2)} infectious people. There are "
            f"no two peaks to compare by day {float(case.ode['time'][-1]):g}."
        )
    height = f"make it {percent(abs(euler / ode - 1), 2)} too {'high' if euler > ode else 'low'}"
    if math.isclose(ode, euler, rel_tol=1e-4):
        height = "get its height right"
    return (
        f"{start} put the peak on day {float(case.euler['peak_time']):.0f} instead of "
        f"{float(case.ode['peak_time']):.1f}, and {height}."
    )


def add_section(report: Report, daily: list[Daily]) -> None:
    """The recursion, its figure and its table."""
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
        figures.daily_steps(list(daily), found(daily[-1])),
        "Every panel starts from the same number of cases. Agents live in continuous time, so no "
        "step affects them. Their mean can still differ from the ODE: while cases are few, chance "
        "may end a run or shift it in time.",
    )
    report.table([row for case in daily for row in _daily_rows(case)], "± is one standard error.")


def outcomes(case: Daily) -> dict[str, Any]:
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
    values = outcomes(case)
    headings = {"peak": "Peak", "peak_time": "Peak day", "final_size": "Final size"}
    ways = {
        "ODE": lambda value: number(value["ode"]),
        "Euler, one day": lambda value: number(value["euler"]),
        f"agents ({values['engine']})": lambda value: with_error(value["mean"], value["se"]),
    }
    return [
        {"Method": way, "N": values["population"]}
        | {heading: show(values[name]) for name, heading in headings.items()}
        for way, show in ways.items()
    ]


def curves(daily: list[Daily]) -> pd.DataFrame:
    """The infectious by each method, in people."""
    return pd.concat(
        pd.DataFrame(
            {
                "population": ode.attrs["population"],
                "day": ode["time"],
                "infectious_ode": prevalence(ode),
                "infectious_euler": prevalence(euler),
                "infectious_mean": prevalence(runs).mean("run"),
                "infectious_se": mean_and_se(prevalence(runs))[1],
            }
        )
        for ode, euler, runs in daily
    )
