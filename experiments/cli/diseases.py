"""The disease that flags describe, on their own or on top of a scenario file."""

from collections.abc import Mapping
from typing import Any

from outbreak import Disease, InputError, Scenario
from outbreak.classics import MODELS, PERIODS
from outbreak.disease import TRANSMISSION
from outbreak.distributions import Distribution
from outbreak.errors import notify, unknown
from outbreak.rates import variants

_RATES = {
    "si": (),
    "sis": ("gamma",),
    "sir": ("gamma",),
    "sirs": ("gamma", "xi"),
    "seir": ("sigma", "gamma"),
    "seird": ("sigma", "gamma", "omega"),
}


def make_disease(
    model: str | None, given: Mapping[str, Any], base: Scenario | None, defaults: Mapping[str, Any]
) -> Disease:
    """Take each parameter from the flags, or else the file, or else the command's defaults."""
    if base is not None and model is None:
        return _overridden(base.disease, given)
    name = (model or defaults["model"]).lower()
    if name not in MODELS:
        raise unknown("model", model, MODELS)
    stored = base.disease.parameters if base else {}
    values = dict(given)
    for ways in [TRANSMISSION, *((rate, PERIODS.get(rate, rate)) for rate in _RATES[name])]:
        for source in (stored, defaults):
            if not set(ways) & set(values):
                values |= {key: source[key] for key in ways if key in source}
    if dropped := [key for key in stored if key not in {*values, *TRANSMISSION}]:
        notify(f"--model {name} leaves out the file's {', '.join(dropped)}.")
    return MODELS[name](**values)


def _overridden(disease: Disease, given: Mapping[str, Any]) -> Disease:
    """A textbook model's rate displaces its period, and the other way round."""
    values: dict[str, Any] = dict(disease.parameters)
    rules = disease.rules
    given = dict(given)
    for rate, period in PERIODS.items():
        if rate in given and period in given:
            raise InputError(f"Give either {rate} or {period}, not both.")
        if rate in values and period not in values and isinstance(given.get(period), float):
            given[rate] = 1 / _positive(given.pop(period), period)
        elif rate in given and rate not in values and period in values:
            rules = [rule.replace(f": {period}", f": {rate}") for rule in rules]
            values[rate] = values.pop(period)
    for name in given:
        # A bare number in place of a distribution would silently become a rate.
        if name in disease.parameters and isinstance(variants(values[name])[0], Distribution):
            raise InputError(f"{name} is a distribution in the scenario file; change it there.")
    if set(given) & set(TRANSMISSION):
        values = {key: value for key, value in values.items() if key not in TRANSMISSION}
    roles: dict[str, Any] = {
        key: getattr(disease, key) for key in ("name", "compartments", "infected", "dead")
    }
    if reserved := set(given) & set(roles):
        raise unknown("parameter", min(reserved), disease.parameters)
    return Disease(rules, **roles, **(values | given))


def _positive(period: float, name: str) -> float:
    if period == 0:
        raise InputError(f"{name} must be above zero.")
    return period
