"""The policies that an audit asks about, unless the user gives others."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from experiments.analysis.formatting import percent
from experiments.analysis.notices import without_notices
from experiments.analysis.policies import check_policy
from experiments.analysis.rescaling import with_transmission
from experiments.analysis.typical_outbreak import TypicalOutbreak
from meanfield.formulas.vaccination import mixed_vaccination_threshold
from outbreak import InputError, Scenario, Vaccination

OWN_QUESTIONS = ("r0", "major", "final_size", "peak", "peak_time")
"""No policy may have one of these names, nor that of another column of the repairs."""
_COLUMNS = ("verdict", "equations", "parameters")
_LOCKDOWN = 0.3
"""The share of transmission that a lockdown leaves."""


class Policy(NamedTuple):
    """Two policies with the same `words` are the same."""

    words: str
    """Follows "infected", such as "with transmission halved"."""
    scenario: Scenario


def given(scenario: Scenario, policies: object) -> dict[str, Policy]:
    """The user's `{name: scenario}`, checked."""
    if not isinstance(policies, Mapping) or not policies:
        raise InputError(
            'policies must map names to scenarios, like {"halved": scenario.replace(beta=0.25)}.'
        )
    for name, policy in policies.items():
        if not isinstance(name, str) or name in (*OWN_QUESTIONS, *_COLUMNS):
            raise InputError(f"A policy cannot be called {name!r}; give it a name of its own.")
        check_policy(scenario, policy, f"The policy {name!r}")
    return {name: Policy(f"under “{name}”", policy) for name, policy in policies.items()}


def halved(scenario: Scenario, realized: Scenario) -> Policy:
    """Half the transmission, from day 0."""
    return Policy("with transmission halved", with_transmission(scenario, realized, 0.5))


def lockdown(scenario: Scenario, realized: Scenario, typical: TypicalOutbreak) -> Policy:
    """From the end of the early phase, until nine tenths of an unchecked outbreak would be over."""
    start = max(round(typical.day_of(typical.early)), 1)
    end = max(round(typical.day_of(0.9 * typical.size)), start + 1)
    factors = {0.0: 1.0, start: _LOCKDOWN, end: 1.0}
    words = f"with transmission cut by {percent(1 - _LOCKDOWN)} from day {start} to day {end}"
    return Policy(words, with_transmission(scenario, realized, factors))


@without_notices()
def vaccination(scenario: Scenario, fitted: Scenario) -> Policy:
    """On day 0, the least whole percentage that stops an outbreak in the `fitted` ODE."""
    share = mixed_vaccination_threshold(fitted)
    if not 0 < share <= 1:
        cause = "no share of people is enough" if share else "there is no outbreak to stop"
        raise InputError(f"In this ODE {cause}.")
    coverage = math.ceil(round(100 * share, 6)) / 100
    measures = Vaccination(coverage), *scenario.interventions
    return Policy(f"with {percent(coverage)} vaccinated", scenario.replace(interventions=measures))
