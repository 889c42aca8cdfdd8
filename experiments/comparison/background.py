"""The closing sections of a comparison's report: graphs, theory, and what was run."""

from collections.abc import Iterable, Sequence
from typing import Any

from experiments.comparison import rows
from experiments.comparison.analysis import Analysis
from experiments.figures import courses
from experiments.pages.numbers import percent
from experiments.pages.report import Report
from experiments.pages.scenarios import settings_of
from outbreak.graphs.recipe import Recipe

Cases = Sequence[Analysis]


def graphs(report: Report, cases: Cases) -> None:
    """The structure and threshold of each graph."""
    if not (described := rows.graphs(cases)):
        return
    report.section("The contact graphs" if len(described) > 1 else "The contact graph")
    caption = (
        "Clustering is the share of paths of two edges that close into a triangle. Assortativity "
        "is the correlation of the degrees at the ends of an edge."
    )
    if any(case.scenario.fresh_graph for case in cases):
        caption += " Where each run has its own graph, this is that of the first."
    elif any(isinstance(case.scenario.contacts, Recipe) for case in cases):
        caption += " All runs share one graph, so the errors leave out how graphs of a family "
        caption += "differ; --fresh-graph takes that in."
    report.table(described, caption)
    if found := rows.thresholds(cases):
        report.table(found, "A large outbreak needs R on the graph above 1: β above its threshold.")
    report.text("The command “epigap mixing” splits the gap on a graph into its causes.")


def theory(report: Report, cases: Cases) -> None:
    """The theory that applies, and why the rest does not."""
    report.section("Theory")
    known = [c for c in cases if c.theory.noise is not None or c.theory.master is not None]
    if known:
        report.figure(
            "theory",
            courses.spreads(known, _spread_at_peak(known)),
            "The master equation is exact. "
            * any(c.theory.master is not None for c in known)
            + "The linear-noise band surrounds the ODE, and holds only when the first cases are "
            "many.",
        )
    if exact := rows.exact_sizes(cases):
        report.table(
            exact, "The agents should be within about two standard errors of the exact mean."
        )
    reasons = _by_case(cases, [case.theory.left_out.items() for case in cases])
    if cautions := _by_case(cases, [case.theory.cautions for case in cases]):
        report.bullets(cautions)
    if reasons:
        with report.details("Theory that is left out, and why", shown=not known):
            report.bullets(reasons)


def _spread_at_peak(cases: Cases) -> str:
    case = max(cases, key=lambda each: each.population)
    known: Any = case.theory.master or case.theory.noise
    name, row = case.attrs["infectious"].split()[0], int(case.ode_infectious.argmax())
    spreads = known[f"{name}_sd"].values[row], case.ensemble.kept[name].values[:, row].std()
    expected, found = (percent(sd / case.population, 2) for sd in spreads)
    return (
        f"On the ODE's peak day, theory gives {name} a standard deviation of {expected} of N, and "
        f"the runs about {found}{case.among(cases)}"
    )


def _by_case(cases: Cases, remarks: Sequence[Iterable[tuple[str, str]]]) -> list[str]:
    """Each (subject, remark) once, with the cases that it is about unless that is all of them."""
    labels: dict[tuple[str, str], list[str]] = {}
    for case, own in zip(cases, remarks, strict=True):
        for remark in own:
            labels.setdefault(remark, []).append(case.label)
    return [
        f"{subject}{'' if len(at) == len(cases) else ' (' + '; '.join(at) + ')'}: {remark}"
        for (subject, remark), at in sorted(labels.items(), key=lambda item: item[0][0])
    ]


def scenarios(report: Report, cases: Cases) -> None:
    """The settings and equations, and how the runs were made."""
    report.section("What was run")
    for family in dict.fromkeys(case.family for case in cases):
        members = [case for case in cases if case.family == family]
        if family:
            report.heading(family)
        settings = [settings_of(case.scenario) for case in members]
        names = dict.fromkeys(name for each in settings for name in each)
        values = {
            name: dict.fromkeys(each[name] for each in settings if name in each) for name in names
        }
        report.facts({name: " | ".join(texts) for name, texts in values.items()})
        report.equations(members[0].scenario._model)
    report.table(rows.runs(cases))
    if partial := [case for case in cases if not case.ensemble.is_whole]:
        report.text(
            "To bound memory, curves, deaths and groups come from the first "
            f"{len(partial[0].infectious):,} runs. The other numbers use them all."
        )
