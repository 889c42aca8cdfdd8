"""The side of the page on which a scenario is chosen."""

from functools import partial
from typing import Any

import solara
from mesa.visualization.solara_viz import UserInputs

from experiments.app.session import Session
from experiments.app.settings import MIXED, NETWORKS, RATES, STORIES, Settings

_RATE_SLIDERS = {
    "beta": ("Transmission β", 2.0, 0.01),
    "sigma": ("End of latency σ", 1.0, 0.01),  # noqa: RUF001
    "gamma": ("Recovery γ", 1.0, 0.01),  # noqa: RUF001
    "omega": ("Death ω", 0.2, 0.002),
    "xi": ("Loss of immunity ξ", 0.2, 0.002),
}


@solara.component
def Stories(session: Session) -> None:
    settings = session.settings.value
    with solara.Div(classes=["stories"]):
        for title, story in STORIES.items():
            chosen = settings == story.settings
            choose = partial(session.choose, story.settings)
            solara.Button(title, on_click=choose, color="primary", outlined=not chosen)
    told = [story.text for story in STORIES.values() if story.settings == settings]
    solara.Text(told[0] if told else "Your own scenario.", classes=["story"])


@solara.component
def Controls(session: Session) -> None:
    with solara.Div(classes=["controls"]):
        # A control for each key, so that none inherits the range of another as they come and go.
        for name, options in _inputs(session.settings.value).items():
            UserInputs({name: options}, on_change=session.change).key(name)


def _inputs(settings: Settings) -> dict[str, dict[str, Any]]:
    """The controls that have a meaning for these settings, as Mesa describes them."""
    inputs: dict[str, dict[str, Any]] = {
        "model": {"type": "Select", "label": "Model", "values": list(RATES)},
        "people": {"type": "InputText", "label": "Population N"},
        "network": {"type": "Select", "label": "Network", "values": list(NETWORKS)},
    }
    if settings.network != MIXED:
        inputs["degree"] = _slider(f"Contacts each: {settings.degree}", 2, 30, 2)
    for name in RATES[settings.model]:
        label, most, step = _RATE_SLIDERS[name]
        inputs[name] = _slider(f"{label}: {getattr(settings, name):g} a day", 0, most, step)
    inputs |= {
        "cases": {"type": "InputText", "label": "First cases (a count, or like 2%)"},
        "vaccinated": _slider(f"Vaccinated on day 0: {settings.vaccinated}%", 0, 100, 1),
        "days": _slider(f"Days: {settings.days}", 10, 360, 10),
        "seed": {"type": "InputText", "label": "Seed"},
    }
    return {name: options | {"value": getattr(settings, name)} for name, options in inputs.items()}


def _slider(label: str, least: float, most: float, step: float) -> dict[str, Any]:
    kind = "SliderInt" if isinstance(step, int) else "SliderFloat"
    return {"type": kind, "label": label, "min": least, "max": most, "step": step}
