"""The error, the cost and the stability of the ODE's solvers."""

import math
import time
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

import meanfield
from experiments.analysis.notices import without_notices
from outbreak import Scenario
from outbreak.scenario import model_of, plan_of

FIXED = ("euler", "rk4")
NAMES = {"euler": "Euler", "rk4": "RK4", "adaptive": "adaptive"}
TOLERANCES = (1e-2, 1e-4, 1e-6, 1e-8, 1e-10)
REFERENCE_TOLERANCE = 1e-13
FLOOR = 1e-11
"""Smaller errors are partly the reference's own, and rounding."""
FAILURES = ("negative", "blowup")
_MOST_STEPS = 20_000
SCAN = 1.02
_STEADY = 0.4
"""Slopes within this of one another point to the same whole order."""


def solve(scenario: Scenario, method: str, setting: float) -> xr.Dataset:
    """The solution with that step, or with that tolerance if adaptive."""
    option: dict[str, Any] = {"tolerance" if method == "adaptive" else "step": setting}
    with without_notices():
        return meanfield.solve(scenario, method=method, **option)


def default_steps(scenario: Scenario) -> list[float]:
    """Seven halvings of about the shortest mean wait, as far as their cost is bearable."""
    timeline, model = plan_of(scenario).timeline, model_of(scenario)
    hazards = timeline.upper_bounds()[:, [t.source is not None for t in model.transitions]]
    waits = [stay.variance / stay.mean for stays in timeline.stays for stay in stays if stay]
    shortest = min(1 / max(hazards.max(initial=0), 8 / scenario.days), *filter(None, waits), np.inf)
    largest = max(shortest, 2**6 * scenario.days / _MOST_STEPS)
    return [2.0 ** (math.floor(math.log2(largest)) - k) for k in range(6, -1, -1)]


def error(scenario: Scenario, solution: xr.Dataset, reference: xr.Dataset) -> float:
    """The largest difference in any compartment and row, as a share of the population."""
    gaps = [solution[name].values - reference[name].values for name in scenario.compartments]
    return float(np.abs(gaps).max()) / scenario.population


def accuracy(scenario: Scenario, steps: Sequence[float], reference: xr.Dataset) -> pd.DataFrame:
    """A row for each method and setting. The error is NaN after an overflow."""
    fixed = [(method, step) for method in FIXED for step in steps]
    rows = []
    for method, setting in fixed + [("adaptive", tolerance) for tolerance in TOLERANCES]:
        began = time.process_time()
        solution = solve(scenario, method, setting)
        rows.append(
            {
                "method": method,
                "step": math.nan if method == "adaptive" else setting,
                "tolerance": setting if method == "adaptive" else math.nan,
                "seconds": time.process_time() - began,
                "evaluations": solution.attrs["evaluations"],
                "error": error(scenario, solution, reference),
                "stable": not any(failed(solution, failure) for failure in FAILURES),
            }
        )
    return pd.DataFrame(rows)


def fitted_order(table: pd.DataFrame, method: str) -> float:
    """The log-log slope over the four smallest steps that are stable and above the floor."""
    smallest = _fitted(table, method)
    return slope(smallest["step"], smallest["error"])


def shows_order(table: pd.DataFrame, method: str) -> bool:
    """Whether those errors follow one power of the step. Any two points do, so it takes three."""
    slopes = local_slopes(*_fitted(table, method)[["step", "error"]].values.T)
    return len(slopes) > 1 and bool(slopes.min() > 0 and np.ptp(slopes) < _STEADY)


def _fitted(table: pd.DataFrame, method: str) -> pd.DataFrame:
    usable = table[(table["method"] == method) & table["stable"] & (table["error"] > FLOOR)]
    return usable.nsmallest(4, "step")


def local_slopes(x: Any, y: Any) -> Any:
    """The power of `x` that `y` follows from each point to the next."""
    return np.diff(np.log(y)) / np.diff(np.log(x))


def slope(x: Any, y: Any) -> float:
    """The power of `x` that `y` follows; NaN if there are not two points."""
    return float(np.polyfit(np.log(x), np.log(y), 1)[0]) if len(x) > 1 else math.nan


def failed(solution: xr.Dataset, failure: str) -> bool:
    """Whether a solution turned "negative", or had a "blowup"."""
    return not math.isnan(solution.attrs.get(f"{failure}_day", math.nan))


def stability(scenario: Scenario, start: float) -> pd.DataFrame:
    """For each method and failure, the first step that shows it and the day; else NaN.

    Failures come and go as the step grows, so steps are scanned upwards before any bisection.
    """
    rows = []
    for method in FIXED:
        tried = _scan(scenario, method, start)
        for failure in FAILURES:
            found = [(step, days[failure]) for step, days in tried.items() if failure in days]
            step, day = min(found, default=(math.nan, math.nan))
            rows.append({"method": method, "failure": failure, "step": step, "day": day})
    return pd.DataFrame(rows)


def _scan(scenario: Scenario, method: str, start: float) -> dict[float, dict[str, float]]:
    """Each step that was tried, with the day of each failure that it has."""
    tried: dict[float, dict[str, float]] = {}

    def fails(failure: str, step: float) -> bool:
        if step not in tried:
            solution = solve(scenario, method, step)
            shown = [name for name in FAILURES if failed(solution, name)]
            tried[step] = {name: solution.attrs[f"{name}_day"] for name in shown}
        return failure in tried[step]

    # Steps that fail cost little, however short: they overflow early.
    while fails("negative", start) and scenario.days / start < 50 * _MOST_STEPS:
        start /= 2
    for failure in FAILURES:
        _close_in(partial(fails, failure), start, scenario.days)
    return tried


def _close_in(fails: Callable[[float], bool], good: float, days: float) -> None:
    """Try longer steps until one fails, and then narrow it down to three digits."""
    while not fails(bad := _three_digits(min(good * SCAN, days))):
        if bad >= days:
            return
        good = bad
    while good < (middle := _three_digits((good + bad) / 2)) < bad:
        good, bad = (good, middle) if fails(middle) else (middle, bad)


def _three_digits(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 2)
    return float(f"{math.ceil(round(value / unit, 6)) * unit:.3g}")
