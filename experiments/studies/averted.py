"""A scenario with and without its interventions, as a report."""

import pandas as pd
from matplotlib.figure import Figure

import meanfield
from experiments.analysis.averted import Arm, averted_table, with_baseline
from experiments.analysis.formatting import number, percent, with_error
from experiments.cli import Case, Invocation
from experiments.figures import phones, style
from experiments.figures.overlay import last_day, overlay
from experiments.pages.document import Report
from outbreak.results import prevalence

_ARMS = ("without interventions", "with interventions")


def run(job: Invocation, case: Case) -> None:
    """Run both arms, and publish."""
    arms = []
    for label, scenario in zip(_ARMS, with_baseline(case.scenario), strict=True):
        with job.about(label):
            arms.append(
                Arm(job.simulate(scenario, label), meanfield.solve(scenario, seed=job.seed))
            )
        job.save_ensemble(label, arms[-1].runs)
    table = averted_table(*arms, dead=case.scenario.disease.dead)
    headline, finding = _finding(table.loc["final_size"], case.scenario.days)

    report = Report(f"What the interventions achieve: {case.label}", [f"{headline}.", finding])
    report.section("With and without")
    report.figure(
        "averted",
        _figure(arms, headline),
        f"{job.running.count:,} runs a panel on the {table.attrs['engine']} engine.",
    )
    shown = [_row(str(name), row) for name, row in table.iterrows()]
    report.table(shown, "People, as means over runs ± one standard error.")
    report.section("What was run")
    report.scenario(case.scenario)

    job.show(shown)
    job.say(f"{headline}. {finding}")
    job.save_table("averted", table.reset_index())
    shares = (table / case.scenario.population).to_dict("index")
    job.publish(
        report, {**table.attrs, "network": case.network, "runs": job.running.count, **shares}
    )


def _finding(cases: pd.Series, days: float) -> tuple[str, str]:
    headline = "The runs show no clear effect of the interventions on the number of cases"
    if cases["low"] > 0:
        headline = (
            f"The interventions avert {percent(cases['averted'] / cases['without'], 2)} of cases"
        )
    elif cases["high"] < 0:
        headline = "The interventions lead to more cases"
    return headline, (
        f"By day {days:g} the agents average {number(cases['without'])} cases without them and "
        f"{number(cases['with'])} with them, so {number(cases['averted'])} are averted (95% "
        f"interval {_interval(cases)}). In the homogeneous ODE, {number(cases['ode'])} are."
    )


def _interval(row: pd.Series) -> str:
    return f"{number(row['low'])} to {number(row['high'])}"


def _row(name: str, row: pd.Series) -> dict[str, str]:
    return {
        "Measure": name.replace("_", " "),
        **{arm.capitalize(): with_error(row[arm], row[f"{arm}_se"]) for arm in ("without", "with")},
        "Averted": with_error(row["averted"], row["se"]),
        "95% interval": _interval(row),
        "Averted in the ODE": number(row["ode"]),
    }


@phones.adaptable
def _figure(arms: list[Arm], title: str) -> Figure:
    figure, panels = style.new_panels(2, title=title, size=(4.5, 3.0), sharey=True)
    end = max(last_day(runs["time"], prevalence(runs), prevalence(ode)) for runs, ode in arms)
    for panel, label, (runs, ode) in zip(panels, _ARMS, arms, strict=True):
        overlay(panel, runs["time"], prevalence(runs), prevalence(ode))
        panel.set(title=label, xlim=(0, end), xlabel="day", ylabel="infectious (people)")
    style.legend(figure)
    return figure
