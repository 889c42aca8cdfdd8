"""The models that an audit tries, each with the equations and parameters to take away."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

import meanfield
from experiments.analysis.calibration import Calibration
from experiments.analysis.estimates import Estimate
from experiments.analysis.formatting import number, percent
from experiments.analysis.major_minor import first_cases
from experiments.analysis.matches import MATCHES
from experiments.analysis.rescaling import Factors, power_names
from experiments.analysis.verdict import MEASURES
from experiments.auditing.questions import Answers, Arm, answers_of
from meanfield.closures import CLOSURES
from meanfield.stochastic.branching import mixed_major_chance
from meanfield.stochastic.time_shift import time_shift
from outbreak import InputError
from outbreak.model.equations import as_text
from outbreak.scenario import plan_of

_COARSE = 1e-4
"""The solver's tolerance for closures, whose answers are judged to a few per cent."""


class Model(NamedTuple):
    """A model's name in words, its answers, and what a user needs to work with it."""

    title: str
    answer: Callable[[Arm], Answers]
    equations: str
    parameters: dict[str, Any]
    chance: float = 1.0
    """Of a major outbreak."""


def calibrated(match: str, found: Calibration, baseline: Arm) -> Model:
    """The plain ODE under one of the `MATCHES`."""
    return _scaled(f"the ODE {MATCHES[match].phrase}", found, baseline)


def with_powers(found: Calibration, baseline: Arm) -> Model:
    """The ODE whose incidence has fitted powers."""
    powers = power_names(baseline.ode.scenario.disease)
    return _scaled("the ODE with fitted powers of S and I", found, baseline, powers)


def _scaled(
    title: str, found: Calibration, baseline: Arm, powers: tuple[str, str] | None = None
) -> Model:
    @cache
    def answer(arm: Arm) -> Answers:
        return answers_of(arm.ode.solve(found.factors), list(map(arm.ode.solve, found.nearby)))

    equations = as_text(baseline.ode.scenario.disease, powers)
    return Model(title, answer, equations, baseline.ode.parameters(found.factors))


def shifted(baseline: Arm) -> Model:
    """The ODE at equal beta from a random multiple of its first cases, which may be none."""
    shift = time_shift(plan_of(baseline.ode.scenario))
    multiples, weights = shift.factors()

    def answer(arm: Arm) -> Answers:
        each = [arm.ode.solve(Factors(first_cases=multiple)) for multiple in multiples]
        means = {name: weights @ np.array([x[name].item() for x in each]) for name in MEASURES}
        found = {name: Estimate(float(mean), 0.0) for name, mean in means.items()}
        return _with_extinction(found, arm, lambda: mixed_major_chance(plan_of(arm.case.realized)))

    shape, scale = shift.law
    recipe = (
        f"With chance {percent(1 - shift.chance)} the outbreak dies out at once. Otherwise "
        f"multiply the first cases by W, drawn from a gamma law of shape {number(shape)} and scale "
        f"{number(scale)}. That moves the curve log(W)/{number(shift.growth)} days earlier: "
        f"{number(shift.mean, 2)} on average, with a standard deviation of {number(shift.sd, 2)}."
    )
    own = {"major_chance": shift.chance, "shift_mean": shift.mean, "shift_sd": shift.sd}
    return Model(
        "the ODE with a chance of extinction and a random shift in time",
        answer,
        f"{baseline.ode.scenario.disease.equations()}\n{recipe}",
        baseline.ode.parameters(Factors()) | own,
        shift.chance,
    )


def _with_extinction(found: Answers, arm: Arm, chance: Callable[[], float | None]) -> Answers:
    """Where all runs count, so do those in which the model's outbreak dies out.

    Below the threshold the equations give the mean of all runs as they are.
    """
    with suppress(InputError):
        if arm.taken_off is None and (major := chance()):
            size = major * found["final_size"].mean + (1 - major) * first_cases(arm.case.realized)
            return found | {"final_size": Estimate(size, 0.0)}
    return found


def closure_answers(name: str, arms: Sequence[Arm]) -> list[Answers] | str:
    """A closure's answers in each arm, or why it has none. It can be worked out on another core."""
    try:
        solve = partial(meanfield.solve, closure=name, tolerance=_COARSE)
        return [answers_of(solve(arm.case.realized)) for arm in arms]
    except InputError as reason:
        return str(reason)


def closure(name: str, arms: Sequence[Arm], answers: list[Answers] | str) -> Model:
    """Equations that see the graph; if runs die out, with the graph's branching process."""
    if isinstance(answers, str):
        raise InputError(answers)
    baseline = arms[0]
    case = baseline.case
    plan, disease = plan_of(case.realized), baseline.ode.scenario.disease
    parameters = baseline.ode.parameters(Factors()) | {"mean_contacts": plan.mixing.scale}
    lines = [CLOSURES[name].equations, "tau is the contact rate, beta, over mean_contacts."]
    if disease.rules != ["S -> I by I: beta", "I -> R: gamma"]:
        rules = "; ".join(disease.rules)
        lines.append(f"That is the form for SIR. Each rule adds terms of the same kind: {rules}.")
    lines.append(f'eg.solve(scenario, closure="{name}") solves them.')
    title, chance = f"the {name} closure", case.theory.major_chance
    if baseline.taken_off is not None and case.outbreaks.has_both and chance:
        title += " with the graph's chance of extinction"
        parameters["major_chance"] = chance
        answers = [
            _with_extinction(each, arm, partial(getattr, arm.case.theory, "major_chance"))
            for each, arm in zip(answers, arms, strict=True)
        ]
    return Model(
        title,
        dict(zip(arms, answers, strict=True)).__getitem__,
        "\n".join(filter(None, lines)),
        parameters,
        parameters.get("major_chance", 1.0),
    )
