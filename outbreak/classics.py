"""The textbook diseases.

Each takes one of `beta`, `tau` and `r0`. In place of the rates `sigma`, `gamma` and `xi` it takes
`latent_period`, `infectious_period` and `immune_period`: a mean in days, or a distribution.
"""

from collections.abc import Callable
from typing import Any

from outbreak import checks
from outbreak.disease import TRANSMISSION, Disease
from outbreak.distributions import Distribution
from outbreak.errors import InputError, unknown
from outbreak.rates import ByGroup, variants

PERIODS = {"sigma": "latent_period", "gamma": "infectious_period", "xi": "immune_period"}


def si(**parameters: Any) -> Disease:
    """Infection for good. Parameters: `beta`."""
    return _classic("SI", ["S -> I by I: beta"], parameters)


def sis(**parameters: Any) -> Disease:
    """Recovery without immunity. Parameters: `beta`, `gamma`."""
    return _classic("SIS", ["S -> I by I: beta", "I -> S: gamma"], parameters)


def sir(**parameters: Any) -> Disease:
    """Recovery with lasting immunity. Parameters: `beta`, `gamma`.

    >>> sir(r0=2.5, infectious_period=5)
    Disease(['S -> I by I: beta', 'I -> R: gamma'], gamma=0.2, r0=2.5)
    """
    return _classic("SIR", ["S -> I by I: beta", "I -> R: gamma"], parameters)


def sirs(**parameters: Any) -> Disease:
    """Immunity that wanes at rate `xi`. Parameters: `beta`, `gamma`, `xi`."""
    return _classic("SIRS", ["S -> I by I: beta", "I -> R: gamma", "R -> S: xi"], parameters)


def seir(**parameters: Any) -> Disease:
    """A latent stage that ends at rate `sigma`. Parameters: `beta`, `sigma`, `gamma`."""
    return _classic("SEIR", ["S -> E by I: beta", "E -> I: sigma", "I -> R: gamma"], parameters)


def seird(**parameters: Any) -> Disease:
    """SEIR in which cases die at rate `omega`. Parameters: `beta`, `sigma`, `gamma`, `omega`."""
    rules = ["S -> E by I: beta", "E -> I: sigma", "I -> R: gamma", "I -> D: omega"]
    return _classic("SEIRD", rules, parameters)


MODELS: dict[str, Callable[..., Disease]] = {
    model.__name__: model for model in (si, sis, sir, sirs, seir, seird)
}


def _classic(name: str, rules: list[str], parameters: dict[str, Any]) -> Disease:
    rates = [rule.rpartition(" ")[2] for rule in rules[1:]]
    periods = {rate: PERIODS[rate] for rate in rates if rate in PERIODS}
    known = [*TRANSMISSION, *rates, *periods.values()]
    for key in parameters:
        if key not in known:
            raise unknown(f"{name} parameter", key, known)
    parameters = {key: value for key, value in parameters.items() if value is not None}
    for rate, period in periods.items():
        if period not in parameters:
            continue
        if rate in parameters:
            raise InputError(f"Give either {rate} or {period}, not both.")
        if isinstance(variants(parameters[period])[0], Distribution):
            rules = [rule.replace(f": {rate}", f": {period}") for rule in rules]
        else:
            parameters[rate] = _rate(parameters.pop(period), period)
    return Disease(rules, name=name, **parameters)


def _rate(period: object, name: str) -> float | ByGroup:
    if isinstance(period, ByGroup):
        return ByGroup({group: _rate(value, name) for group, value in period.values})
    return 1 / checks.number(period, name, positive=True)
