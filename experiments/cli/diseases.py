"""The disease that flags describe, on their own or on top of a scenario file."""

from collections.abc import Mapping
from typing import Any

from outbreak import Disease, Scenario
from outbreak.classics import MODELS
from outbreak.disease import TRANSMISSION
from outbreak.errors import notify, unknown
from outbreak.periods import PERIODS

OTHER_RATES = {
    "si": (),
    "sis": ("gamma",),
    "sir": ("gamma",),
    "sirs": ("gamma", "xi"),
    "seir": ("sigma", "gamma"),
    "seird": ("sigma", "gamma", "omega"),
}
"""Of each model, besides transmission."""


def make_disease(
    model: str | None, given: Mapping[str, Any], base: Scenario | None, defaults: Mapping[str, Any]
) -> Disease:
    """Take each parameter from the flags, or else the file, or else the command's defaults."""
    if base is not None and model is None:
        return base.disease.replace(**given)
    name = (model or defaults["model"]).lower()
    if name not in MODELS:
        raise unknown("model", model, MODELS)
    stored = base.disease.parameters if base else {}
    values = dict(given)
    for ways in [TRANSMISSION, *((rate, PERIODS.get(rate, rate)) for rate in OTHER_RATES[name])]:
        for source in (stored, defaults):
            if not set(ways) & set(values):
                values |= {key: source[key] for key in ways if key in source}
    if dropped := [key for key in stored if key not in {*values, *TRANSMISSION}]:
        notify(f"--model {name} leaves out the file's {', '.join(dropped)}.")
    return MODELS[name](**values)
