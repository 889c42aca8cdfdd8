"""The part of the page that moves: one run, its people and its curve."""

from collections.abc import Callable

import solara
from mesa.visualization.solara_viz import ModelController
from mesa.visualization.utils import update_counter

from experiments.app import drawing
from experiments.app.outlook import Outlook
from experiments.app.watching import LiveRun, ReplayedRun, Watched
from experiments.figures import style
from experiments.figures.people import Picture

_PACE = {"play_interval": 150, "render_interval": 1, "use_threads": False}
"""Mesa's controller fails on plain values for these, its own defaults included."""


@solara.component
def Player(outlook: Outlook, run: int, next_run: Callable[[], None]) -> None:
    """Give it a new key for another scenario or run; a larger ensemble leaves it playing."""
    kind = ReplayedRun if outlook.picture is None else LiveRun
    arguments = solara.use_memo(lambda: {"outlook": outlook, "run": run}, [])
    model = solara.use_reactive(solara.use_memo(lambda: kind(**arguments), []))
    pace = solara.use_memo(lambda: {key: solara.Reactive(x) for key, x in _PACE.items()}, [])
    # Mesa's loop would go on playing a model that is no longer shown.
    solara.use_effect(lambda: lambda: setattr(model.value, "running", False), [])

    with solara.Div(classes=["transport"]):
        ModelController(model, model_parameters=arguments, **pace)
        solara.Button("Next run", on_click=next_run, color="primary", outlined=True)
        _Counts(model.value, outlook, run)
    with solara.Div(classes=["pair"]):
        if outlook.picture is None:
            solara.Text(
                f"{outlook.scenario.population:,} people are too many to draw. Their runs come "
                f"from the {outlook.found.runs.attrs['engine']} engine instead of Mesa.",
                classes=["undrawn"],
            )
        else:
            with solara.Div():
                with solara.Div(classes=["layers", "people"]):
                    _Edges(outlook.picture)
                    _Dots(model.value, outlook.picture)
                solara.Text(outlook.picture.caption, classes=["caption"])
        with solara.Div(classes=["layers", "curves"]):
            picture = {"src": outlook.curves.source, "alt": "Infectious people by day"}
            solara.HTML("img", attributes=picture)
            _Curve(model.value, outlook)


@solara.component
def _Counts(model: Watched, outlook: Outlook, run: int) -> None:
    update_counter.get()
    colours = style.colours(outlook.scenario.compartments)
    over = "" if model.running else ", the end"
    solara.Text(f"Run {run}, day {model.day:g}{over}", classes=["day"])
    with solara.Div(classes=["counts"]):
        for name, count in model.counts.items():
            solara.Text(f"{name} {count:,}", style=f"--dot: {colours[name]}")


@solara.component
def _Edges(picture: Picture) -> None:
    solara.HTML(unsafe_innerHTML=solara.use_memo(lambda: drawing.edges(picture), []))


@solara.component
def _Dots(model: LiveRun, picture: Picture) -> None:
    update_counter.get()
    colours = style.colours(model.setting.compartments)
    now = [colours[person.state] for person in model.agents]
    solara.HTML(unsafe_innerHTML=drawing.dots(picture, now))


@solara.component
def _Curve(model: Watched, outlook: Outlook) -> None:
    update_counter.get()
    solara.HTML(unsafe_innerHTML=drawing.curve(outlook.curves, model.curve))
