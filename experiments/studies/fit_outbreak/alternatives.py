"""What a modeller would try next when a fit is in doubt, and what those fits show together."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

import meanfield
from experiments.analysis.formatting import listed, number
from experiments.analysis.notices import without_notices
from experiments.studies.fit_outbreak.task import Task
from meanfield.fitting.diagnostics import WIDE
from meanfield.fitting.doubts import Confounded, FractionOfACase, Streaks, TurnsOverEarly
from meanfield.fitting.fitter import Fit
from outbreak import InputError, Scenario
from outbreak.arrays import Array
from outbreak.model.disease import TRANSMISSION
from outbreak.model.distributions import Distribution

ALIKE = 6.0
"""Twice the log-likelihood by which a fit may trail the best: chi-squared's 95% point for two
degrees of freedom, as the fits differ by one or two unknowns."""
_RECOVERY = ("gamma", "infectious_period")


class Attempt(NamedTuple):
    """A fit, what it assumes, and the flags that repeat it."""

    label: str
    fit: Fit
    flags: str


class _Idea(NamedTuple):
    label: str
    scenario: Scenario
    free: list[str]
    flags: str = ""


def is_refuted(fit: Fit) -> bool:
    """Whether a doubt about the fit is grave."""
    return any(doubt.is_grave for doubt in fit.evidence)


def gives_r0(fit: Fit) -> bool:
    """Whether the fit's R0 is worth quoting: it is not refuted, and its interval says something."""
    low, high = fit.r0_interval
    return not is_refuted(fit) and high <= WIDE * low


def are_called_for(fit: Fit) -> bool:
    """Whether the fit has a doubt that other assumptions might lift."""
    mendable = Confounded | FractionOfACase | Streaks
    return is_refuted(fit) or any(isinstance(doubt, mendable) for doubt in fit.evidence)


def attempts(task: Task, fit: Fit, options: Mapping[str, Any]) -> list[Attempt]:
    """The user's own fit, then each idea that suits the scenario and the table; or else none."""
    tried, bounds = [Attempt("as asked", fit, "")], options["bounds"]
    seen = [(task.scenario, set(task.free))]
    for label, scenario, free, flags in _ideas(task, fit):
        if (scenario, set(free)) in seen:
            continue
        seen.append((scenario, set(free)))
        kept = {name: ends for name, ends in bounds.items() if name in free}
        chosen = {**options, "bounds": kept, "method": "trust_region"}
        # `fit` refuses an idea that makes no sense here, such as more unknowns than counts.
        with without_notices(), suppress(InputError):
            other = meanfield.fit(scenario, task.table, free, **chosen)
            tried.append(Attempt(label, other, f"{flags} --free {' '.join(free)}".strip()))
    return tried if len(tried) > 1 else []


def _ideas(task: Task, fit: Fit) -> Iterator[_Idea]:
    scenario, disease = task.scenario, task.scenario.disease
    free = list(task.free)
    if not set(free) & set(disease.infected):
        free += disease.infectious[:1]
        yield _Idea("first cases fitted", scenario, free)
    may_scale = disease.susceptible not in task.table and "reporting" not in disease.parameters
    is_given = fit.reporting != 1 and "reporting" not in free
    scaled = (
        [*free, "reporting"] if may_scale and not is_given and "reporting" not in free else free
    )
    if scaled != free:
        yield _Idea("a share counted", scenario, scaled)
    stay = _stay(scenario)
    if stay is None:
        return
    share = ", a share counted" * ("reporting" in scaled)
    # A second stay shows how much of the answer is the assumption's.
    for days in stay, 2 * stay:
        fixed, flag = _with_stay(scenario, days)
        rest = [name for name in scaled if name not in _RECOVERY]
        yield _Idea(f"infectious for {number(days)} days{share}", fixed, rest, flag)

    steps = [name for name in TRANSMISSION if name in free and name in disease.parameters]
    if steps and any(isinstance(doubt, TurnsOverEarly) for doubt in fit.evidence):
        name, day = steps[0], _turning_day(fit)
        fixed, flag = _with_stay(scenario, stay)
        value = disease.parameters[name]
        rest = [other for other in free if other not in (name, "reporting", *_RECOVERY)]
        yield _Idea(
            f"infectious for {number(stay)} days, transmission changes on day {day}",
            fixed.replace(**{name: {0: value, day: value}}),
            [f"{name}@0", f"{name}@{day}", *rest],
            f"{flag} --{name} 0:{value:g},{day}:{value:g}",
        )


def _stay(scenario: Scenario) -> float | None:
    """The scenario's own infectious period, which the fit took as a first guess."""
    values = scenario.disease.parameters
    if isinstance(rate := values.get("gamma"), float) and rate > 0:
        return 1 / rate
    period = values.get("infectious_period")
    return period.mean if isinstance(period, Distribution) else None


def _with_stay(scenario: Scenario, days: float) -> tuple[Scenario, str]:
    """The scenario with that infectious period, and how the user sets it."""
    fixed = scenario if days == _stay(scenario) else scenario.replace(infectious_period=days)
    if "gamma" in scenario.disease.parameters:
        return fixed, f"--gamma {1 / days:.6g}"
    return fixed, f"(a mean infectious_period of {days:g} in the scenario file)"


def _turning_day(fit: Fit) -> int:
    """When the first column peaks or, if it only rises, is steepest; averaged over three rows."""
    cells = fit.residuals[fit.residuals["column"] == fit.residuals["column"].iloc[0]]
    daily = cells["observed"] / (cells["day"] - cells["since"]).fillna(1.0)
    if daily.is_monotonic_increasing:
        daily = daily.diff()
    return max(round(cells["day"][daily.rolling(3, 1, center=True).mean().idxmax()]), 1)


def shortfalls(tried: Sequence[Attempt], loss: str) -> Array:
    """Twice the log-likelihood by which each fit trails the best, allowing for the noise.

    The noise is what the best fit leaves, and at least that of Poisson counts: a table that is
    smoother than chance allows is no better evidence.
    """
    losses = np.array([attempt.fit.loss for attempt in tried])
    best = tried[int(losses.argmin())].fit
    misses = best.residuals["residual"].to_numpy()
    squares = max(float(misses @ misses), 1e-12)
    variance = squares / max(len(misses) - len(best.parameters), 1)
    # Residuals with a correlation of r hold the information of (1 - r) / (1 + r) as many.
    r = float(np.clip(misses[1:] @ misses[:-1] / squares, 0.0, 0.99))
    typical = max(float(best.residuals["fitted"].mean()), 1e-12)
    scale = max(variance, typical) if loss == "least_squares" else max(variance, 1.0) / 2
    return np.asarray((losses - losses.min()) / scale * (1 - r) / (1 + r))


def rivals(tried: Sequence[Attempt], loss: str) -> list[Attempt]:
    """The fits with an R0 that match about as well as the best, if those differ by a tenth."""
    close = zip(tried, shortfalls(tried, loss) < ALIKE, strict=True)
    found = [attempt for attempt, alike in close if alike and gives_r0(attempt.fit)]
    values = [attempt.fit.r0 for attempt in found]
    return found if found and max(values) > 1.1 * min(values) else []


def conclusions(tried: Sequence[Attempt], loss: str) -> list[str]:
    """What the attempts show, and what they cannot."""
    behind = dict(zip(tried, shortfalls(tried, loss), strict=True))
    alike = [each for each in tried if behind[each] < ALIKE and not is_refuted(each.fit)]
    quoted = [each for each in alike if gives_r0(each.fit)]
    if close := rivals(tried, loss):
        values = listed(f"{number(each.fit.r0)} ({each.label})" for each in close)
        lines = [f"These counts alone do not fix R₀: they are matched about as well by {values}."]
    elif quoted:
        label, fit, _ = min(quoted, key=lambda each: (len(each.fit.doubts), behind[each]))
        lines = [f"One plausible fit ({label}) has R₀ = {number(fit.r0)}, if its assumptions hold."]
        if fit.doubts:
            lines[0] += f" Take it with caution: {fit.evidence[0].brief}."
    else:
        lines = [
            "No fit tried is plausible, matches the counts about as well as the best, and fixes "
            "R₀. The model, or the population at risk (--n), may be wrong for these counts."
        ]
    if vague := [each.label for each in alike if each not in quoted]:
        lines.append(f"Another fit ({vague[0]}) matches too, and leaves R₀ undetermined.")
    fixed = [each.fit for each in tried[1:] if not set(_RECOVERY) & set(each.fit.parameters)]
    if fixed and _stay(fixed[0].scenario):
        is_rate = "gamma" in fixed[0].scenario.disease.parameters
        how = "--gamma (1 divided by the days)" if is_rate else "infectious_period in the scenario"
        lines.append(
            "The infectious periods tried are assumptions, and not findings: the scenario's own, "
            f"and twice that. Set the disease's real one with {how}, and leave it out of --free."
        )
    return lines
