"""The page, which Solara makes anew for each browser tab."""

from collections.abc import Callable
from pathlib import Path

import solara

from experiments.analysis.estimates import mean_of
from experiments.analysis.formatting import number
from experiments.app import charts
from experiments.app.controls import Controls, Stories
from experiments.app.outlook import Outlook
from experiments.app.player import Player
from experiments.app.session import MORE_RUNS, MOST_RUNS, Session

_STYLE = Path(__file__).with_name("page.css").read_text(encoding="utf-8")


@solara.component
def Layout(children: list[solara.Element]) -> None:
    solara.Div(children=children)


@solara.component
def Page() -> None:
    session = solara.use_memo(Session, [])

    def begin() -> Callable[[], None]:
        session.choose(session.settings.value)
        return session.close

    solara.use_effect(begin, [])
    with solara.Div(classes=["epigap"]):
        solara.Title("epigap: agents against the ODE")
        solara.Style(_STYLE)
        with solara.Div(classes=["heading"]):
            solara.HTML("h1", "When can you trust the ODE?")
            Stories(session)
        Controls(session)
        _Results(session)


@solara.component
def _Results(session: Session) -> None:
    outlook, problem = session.outlook.value, session.problem.value
    done = session.done
    busy = not problem and done < session.wanted.value
    with solara.Div(classes=["results", "busy" if busy else "idle"]):
        solara.ProgressLinear(busy and (100 * done / session.wanted.value or True))
        if problem:
            solara.Error(problem, classes=["problem"])
        elif busy and not done:
            solara.Text(
                "Simulating. The first large N on a computer waits for the engine to compile.",
                classes=["waiting"],
            )
        if outlook is not None:
            with solara.Div(classes=["current" if done else "stale"]).key("outlook"):
                _Outlook(session, outlook).key(repr(outlook.settings))


@solara.component
def _Outlook(session: Session, outlook: Outlook) -> None:
    run, set_run = solara.use_state(0)
    Player(outlook, run, lambda: set_run((run + 1) % outlook.runs)).key(f"run {run}")
    with solara.Div(classes=["pair"]):
        with solara.Div(classes=["finding"]):
            solara.Text(outlook.sentence, classes=["verdict", outlook.found.verdict])
            solara.Text(_basis(outlook), classes=["basis"])
            for notice in outlook.found.runs.attrs["notices"].splitlines():
                solara.Text(notice, classes=["caption"])
            full = session.wanted.value >= MOST_RUNS or bool(session.problem.value)
            more = f"Run {MORE_RUNS} more"
            solara.Button(more, on_click=session.run_more, color="primary", disabled=full)
        picture = {"src": outlook.histogram.source, "alt": "Histogram of the final sizes"}
        solara.HTML("img", attributes=picture, classes=["histogram"])
    with solara.Div(classes=["downloads"]):
        for label, name, make in (
            ("Figure", "figure.png", lambda: charts.handout(outlook.found, run)),
            ("CSV", "runs.csv", outlook.table),
            ("Scenario", "scenario.toml", outlook.scenario_file),
        ):
            with solara.FileDownload(make, name):
                solara.Button(label, icon_name="mdi-download", outlined=True)
        solara.Text(outlook.command, classes=["command"])


def _basis(outlook: Outlook) -> str:
    sizes, r0 = outlook.found.runs["final_size"], outlook.scenario.r0
    return (
        f"From {outlook.runs:,} runs. Their mean final size is "
        f"{mean_of(sizes).text()}, and the ODE's is "
        f"{number(float(outlook.found.ode['final_size']))}. "
        f"R₀ = {number(r0)}."
    )
