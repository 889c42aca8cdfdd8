"""Fit a scenario's equations to a table of counts."""

import math
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from meanfield.case_data import days_of, fraction_notice
from meanfield.closures.homogeneous import Homogeneous
from meanfield.fitting import search
from meanfield.fitting.diagnostics import diagnose
from meanfield.fitting.doubts import Doubt, IgnoresGraph, NotConverged, verdict
from meanfield.fitting.losses import LOSSES, counted
from meanfield.fitting.observations import Observations
from meanfield.fitting.plausibility import implausible
from meanfield.fitting.problem import Problem
from meanfield.fitting.profile import Profile
from meanfield.fitting.trajectory import sample
from meanfield.fitting.unknowns import Unknowns
from meanfield.formulas.thresholds import mixed_reproduction_number
from outbreak import checks
from outbreak.arrays import Array
from outbreak.errors import InputError, Notice, notify, unknown
from outbreak.scenario import Scenario, plan_of, require_scenario

MAX_STARTS = 1000


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """The result of `fit`."""

    parameters: dict[str, float]
    intervals: dict[str, tuple[float, float]]
    """95%, for each of the parameters."""
    r0: float
    """As `reproduction_number` gives it."""
    r0_interval: tuple[float, float]
    loss: float
    """The sum of squares, or the negative logarithm of the likelihood."""
    dispersion: float | None
    """The negative binomial's k: a count's variance is mean + mean^2 / k."""
    notices: tuple[str, ...]
    """The `doubts`, and remarks on how the table was read and what the equations approximate."""
    scenario: Scenario
    """With the fitted values, and initial counts rounded to whole people."""
    residuals: pd.DataFrame
    """A row for each count: `column`, `since`, `day`, `observed`, `fitted`, `residual`."""
    iterates: pd.DataFrame
    """The values and the `loss` after each step of the search that won."""
    evidence: tuple[Doubt, ...]
    """The numbers behind each of the `doubts`."""
    reporting: float
    """The share of people counted, whether it was given or fitted."""
    days_per_row: float | None
    """The days that a row of new cases covers; `None` if it covers all since the row before."""
    _problem: Problem

    @property
    def doubts(self) -> tuple[str, ...]:
        """Reasons not to believe the fit, the gravest first; empty if none was found."""
        return tuple(map(str, self.evidence))

    def __repr__(self) -> str:
        rows = [(name, value, *self.intervals[name]) for name, value in self.parameters.items()]
        lines = [
            f"{name} = {value:.4g} (95% interval {low:.4g} to {high:.4g})"
            for name, value, low, high in [*rows, ("R0", self.r0, *self.r0_interval)]
        ]
        if self.evidence:
            lines[:0] = [f"{verdict(self.evidence)}.", *(f"- {text}" for text in self.doubts)]
        return "\n".join(lines)

    def counted(self, means: Array, rng: np.random.Generator) -> Array:
        """Counts drawn about these `means`, with the error of counting that the loss assumes."""
        misses = self.residuals["observed"] - self.residuals["fitted"]
        spread = math.sqrt((misses**2).sum() / max(len(misses) - len(self.parameters), 1))
        return counted(self._problem.kind, means, self.dispersion, spread, rng)

    def predict(self, days: ArrayLike) -> pd.DataFrame:
        """The fitted equations' values of the table's columns, on any rising days."""
        times = days_of(pd.Index(np.atleast_1d(days)), self.scenario.start)
        if not len(times) or times[0] < 0 or (np.diff(times) <= 0).any():
            raise InputError("The days to predict must rise, from day 0 or later.")
        observations, unknowns = self._problem.observations, self._problem.unknowns
        with _quietly():
            setting = unknowns.setting(unknowns.logs(list(self.parameters.values())))
            longer = setting.scenario.replace(days=max(times[-1], self.scenario.days))
        lookup = observations.at(times)
        values = lookup.read(sample(setting._replace(scenario=longer), lookup.times))
        columns = setting.reporting * values.reshape(-1, len(times)).T
        return pd.DataFrame(columns, pd.Index(times, name="day"), list(observations.quantities))


def fit(
    scenario: Scenario,
    table: pd.DataFrame,
    free: Sequence[str],
    *,
    loss: str = "least_squares",
    method: str = "trust_region",
    starts: int | None = None,
    bounds: Mapping[str, tuple[float, float]] | None = None,
    interval: float | str | None = None,
    reporting: float = 1.0,
) -> Fit:
    """Fit the homogeneous equations to counts, starting from the scenario's own values.

    Read the result's `doubts` before its numbers: a curve can meet the counts and be nonsense.

    >>> import epigap as eg
    >>> school = eg.Scenario(eg.sir(beta=1, gamma=0.44), population=763, initial={"I": 1})
    >>> in_bed = pd.DataFrame({"I": [8, 76, 298, 233, 128]}, index=[2, 4, 6, 8, 10])
    >>> round(eg.fit(school, in_bed, free=["beta"]).parameters["beta"], 1)
    1.6

    Args:
        table: Indexed by days or dates, with NaN for a gap. A column is named as a compartment,
            "prevalence", "incidence", "cumulative" (infections, the first cases included), or
            like "new_D" for arrivals in a last compartment. "I@child" is for one group.
        free: Parameters; compartments, for their initial counts; "reporting"; or one number of a
            parameter, like "beta@43" (the step of that day), "beta@child" or "beta@amplitude".
        loss: "least_squares", "poisson" or "negative_binomial".
        method: "trust_region", or for teaching "steepest_descent".
        starts: How many searches to make: by default 4, or 1 of steepest descent.
        bounds: `{name: (low, high)}`, in place of the wide default ones.
        interval: The days that a row of new cases covers, or "previous" for all since the row
            before. By default it is read from the rows, with a notice if they are uneven.
        reporting: The share of the people that every column counts.
    """
    require_scenario(scenario)
    if loss not in LOSSES:
        raise unknown("loss", loss, LOSSES)
    if method not in search.METHODS:
        raise unknown("method", method, search.METHODS)
    usual = 4 if method == "trust_region" else 1
    starts = usual if starts is None else checks.whole(starts, "starts", least=1)
    if starts > MAX_STARTS:
        raise InputError(f"{starts:,} starts exceed the limit of {MAX_STARTS:,}; use fewer.")
    share = checks.number(checks.share(reporting, "reporting"), "reporting", positive=True)
    observations = Observations(table, scenario, interval)
    with _quietly():
        spanning = scenario.replace(days=observations.times[-1], spacing=observations.times[-1])
        problem = Problem(Unknowns(spanning, free, bounds, share), observations, loss)
        _check(problem, scenario, share)
        result = _conclude(problem, scenario, *search.search(problem, method, starts))
    for notice in result.notices:
        notify(notice)
    return result


@contextmanager
def _quietly() -> Iterator[None]:
    """The scenario gave its notices when it was made; its many copies need not repeat them."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", Notice)
        yield


def _check(problem: Problem, scenario: Scenario, reporting: float) -> None:
    cells, unknowns = problem.observations.cells, problem.unknowns
    unknowns.setting(unknowns.guess)
    if len(cells) < len(unknowns.names):
        raise InputError(
            f"{len(cells)} counts cannot fix {len(unknowns.names)} numbers; fit fewer."
        )
    susceptible = scenario.disease.susceptible
    if (unknowns.reports or reporting < 1) and susceptible in problem.observations.quantities:
        raise InputError(
            f"`reporting` scales every column, which makes no sense for {susceptible}; drop either."
        )
    fall = cells[cells["observed"] < 0]
    if len(fall) and problem.kind != "least_squares":
        raise InputError(
            f"The cumulative count falls on day {fall['day'].iloc[0]:g}, which has no likelihood; "
            "correct that row, or leave it empty."
        )


def _conclude(
    problem: Problem, scenario: Scenario, best: search.Minimum, minima: list[Array]
) -> Fit:
    unknowns, observations, names = problem.unknowns, problem.observations, problem.unknowns.names
    profile = Profile(problem, best.logs)
    other_minima = profile.other_minima(minima)
    ends = profile.intervals(other_minima)
    setting = unknowns.setting(best.logs)
    fitted = unknowns.whole(setting).replace(
        days=max(scenario.days, setting.scenario.days), spacing=scenario.spacing
    )

    @cache
    def r0_with(parameters: tuple[float, ...]) -> float:
        try:
            return mixed_reproduction_number(unknowns.scenario(parameters))
        except InputError:
            return math.nan

    def r0(logs: Array) -> float:
        return r0_with(unknowns.parameters(unknowns.values(logs)))

    r0_interval = profile.derived(r0)
    evidence = list(implausible(problem, best.logs, fitted, r0_interval))
    evidence += [IgnoresGraph()] * (scenario.contacts is not None)
    evidence += [NotConverged(len(best.iterates) - 1)] * (not best.converged)
    evidence += diagnose(problem, profile, ends, other_minima)
    means = problem.means(best.logs)
    remarks = [*observations.notices, *Homogeneous(plan_of(fitted)).notices]
    # Fractions that the equations reproduce are a solution's own, and no rates.
    if np.abs(observations.observed - means).max() > 1e-3 * observations.observed.max():
        for name, cells in observations.cells.groupby("column", sort=False):
            values = cells["observed"].to_numpy()
            remarks += fraction_notice(values, f"Column {name}", scenario.population)
    steps = pd.DataFrame(
        [[*unknowns.values(logs), loss] for logs, loss in best.iterates], columns=[*names, "loss"]
    )
    return Fit(
        parameters=dict(zip(names, unknowns.values(best.logs).tolist(), strict=True)),
        intervals={name: (a, b) for name, (a, b) in zip(names, ends.T.tolist(), strict=True)},
        r0=r0(best.logs),
        r0_interval=r0_interval,
        loss=best.loss,
        dispersion=problem.dispersion(best.logs),
        notices=(*map(str, evidence), *map(str, remarks)),
        scenario=fitted,
        residuals=observations.cells.assign(fitted=means, residual=profile.residuals),
        iterates=steps.rename_axis("step"),
        evidence=tuple(evidence),
        reporting=setting.reporting,
        days_per_row=observations.interval,
        _problem=problem,
    )
