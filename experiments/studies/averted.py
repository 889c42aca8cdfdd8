"""A scenario with and without its interventions, as a report."""

import math
from dataclasses import asdict
from typing import NamedTuple

import pandas as pd
from matplotlib.figure import Figure

import meanfield
from experiments.analysis.averted import Arm, averted_table, with_baseline
from experiments.analysis.averted_findings import (
    Postponed,
    SecondWave,
    effect,
    postponed,
    second_wave,
)
from experiments.analysis.formatting import number, percent, with_error
from experiments.analysis.horizon import choose_horizon, may_persist
from experiments.analysis.notices import without_notices
from experiments.cli import Case, Invocation
from experiments.figures import phones, style
from experiments.figures.overlay import last_day, overlay
from experiments.pages.document import Report
from outbreak import Scenario
from outbreak.errors import UnfinishedNotice
from outbreak.results import prevalence

_ARMS = ("without interventions", "with interventions")
_WAVES_DRAWN = 6


class Outcome(NamedTuple):
    """Both arms up to one day, and their `averted_table`."""

    arms: list[Arm]
    table: pd.DataFrame

    @property
    def days(self) -> float:
        return self.arms[0].scenario.days

    @property
    def cases(self) -> pd.Series:
        return self.table.loc["final_size"]

    @property
    def is_over(self) -> bool:
        """Whether every run has ended."""
        return not any(arm.runs["active"].any() for arm in self.arms)


def run(job: Invocation, case: Case) -> None:
    """Run both arms, follow them to their end if they are cut short, and publish."""
    scenario = case.scenario
    asked = final = _run_arms(job, scenario)
    for label, arm in zip(_ARMS, asked.arms, strict=True):
        job.save_ensemble(label, arm.runs)
    if not asked.is_over:
        days, course = choose_horizon(with_baseline(scenario), job.seed)
        if course == "ends" and days > scenario.days:
            spacing = max(scenario.spacing, days / 2000)
            final = _run_arms(job, scenario.replace(days=days, spacing=spacing), ", to the end")
    delay = postponed(asked.cases, final.cases)
    wave = second_wave(*(arm.runs for arm in final.arms))
    headline = _headline(asked, final, delay, wave)
    finding = [f"{headline}.", *_details(asked, final, wave)]

    report = Report(f"What the interventions achieve: {case.label}", finding)
    report.section("With and without")
    report.figure(
        "averted",
        _figure(final.arms, headline, wave, asked.days),
        f"{job.running.count:,} runs a panel on the {asked.table.attrs['engine']} engine.",
    )
    outcomes = [asked] if final is asked else [asked, final]
    shown = [_row(each, name) for each in outcomes for name in each.table.index]
    report.table(
        shown,
        "People, as means over runs ± one standard error. The interval also allows for a rare "
        "outcome that no run has shown, so it can be wider than two standard errors either way.",
    )
    report.section("What was run")
    report.scenario(scenario)

    job.show(shown)
    job.say(" ".join(finding))
    job.save_table("averted", asked.table.reset_index())
    summary = {
        **asked.table.attrs,
        "network": case.network,
        "runs": job.running.count,
        "finding": finding,
        **_shares(asked),
        "in_the_end": None if final is asked else {"days": final.days, **_shares(final)},
        "postponed": delay and asdict(delay) | {"cases": delay.cases / scenario.population},
        "second_wave": wave and _wave_summary(wave, scenario.population),
    }
    job.publish(report, summary)


def _run_arms(job: Invocation, scenario: Scenario, suffix: str = "") -> Outcome:
    arms = []
    for name, each in zip(_ARMS, with_baseline(scenario), strict=True):
        # The finding itself says whether the epidemic is over.
        with job.about(name), without_notices(UnfinishedNotice):
            runs = job.simulate(each, name + suffix)
            arms.append(Arm(each, runs, meanfield.solve(each, seed=job.seed)))
    return Outcome(arms, averted_table(*arms))


def _shares(outcome: Outcome) -> dict[str, dict[str, float]]:
    return (outcome.table / outcome.arms[0].scenario.population).to_dict("index")


def _wave_summary(wave: SecondWave, population: int) -> dict[str, object]:
    sizes = {"cases": wave.cases, "cases_otherwise": wave.cases_otherwise}
    return {"chance": wave.chance} | {name: size / population for name, size in sizes.items()}


def _share_averted(outcome: Outcome) -> str:
    return percent(outcome.cases["averted"] / outcome.cases["without"], 2)


def _headline(
    asked: Outcome, final: Outcome, delay: Postponed | None, wave: SecondWave | None
) -> str:
    shown, share = effect(final.cases), _share_averted(final)
    if delay:
        rest = {
            "fewer": f"they avert {share}",
            "more": "they lead to more cases",
            "unclear": "the runs show no clear effect",
        }
        said = (
            f"The interventions {'mostly' if delay.is_most else 'partly'} postpone cases: there "
            f"are {_share_averted(asked)} fewer by day {asked.days:g}, and in the end {rest[shown]}"
        )
    elif shown == "unclear":
        said = "The runs show no clear effect of the interventions on the number of cases"
    elif not final.is_over:
        how = f"{share} fewer" if shown == "fewer" else "more"
        said = f"With the interventions there are {how} cases by day {final.days:g}"
    elif shown == "more":
        said = "The interventions lead to more cases"
    else:
        said = f"The interventions avert {share} of cases{' on average' * bool(wave)}"
    if wave is None:
        return said
    runs = final.arms[1].runs.sizes["run"]
    where = "every run" if len(wave.runs) == runs else f"{len(wave.runs):,} of {runs:,} runs"
    return f"{said}{', but' if shown == 'fewer' and not delay else ';'} {where} " + (
        f"{'has' if len(wave.runs) in (1, runs) else 'have'} a second wave"
    )


def _details(asked: Outcome, final: Outcome, wave: SecondWave | None) -> list[str]:
    lines = []
    if wave and not math.isnan(wave.cases_otherwise):
        lines.append(
            f"With the interventions, a run with a second wave averages {number(wave.cases)} "
            f"cases, against {number(wave.cases_otherwise)} in the rest. The chance of such a "
            f"wave is {wave.chance.text(as_percent=True)}."
        )
    lines.append(_means(asked, f"By day {asked.days:g}"))
    if final is not asked:
        lines.append(_means(final, f"Some runs go on after that. By day {final.days:g}"))
    if not final.is_over:
        lasting = may_persist(final.arms[1].scenario.realize(int(final.table.attrs["seed"])))
        lines.append(
            f"{'This infection can go on for ever' if lasting else 'Some runs have not ended'}, "
            f"so the difference on day {final.days:g} may yet grow, shrink or change sign."
        )
    return lines


def _means(outcome: Outcome, when: str) -> str:
    cases = outcome.cases
    return (
        f"{when} the agents average {number(cases['without'])} cases without the interventions and "
        f"{number(cases['with'])} with them, a difference of {number(cases['averted'])} (95% "
        f"interval {_interval(cases)}). In the homogeneous ODE it is {number(cases['ode'])}."
    )


def _interval(row: pd.Series) -> str:
    return f"{number(row['low'])} to {number(row['high'])}"


def _row(outcome: Outcome, name: str) -> dict[str, str]:
    row = outcome.table.loc[name]
    return {
        "Measure": f"{name.replace('_', ' ')} by day {outcome.days:g}",
        **{arm.capitalize(): with_error(row[arm], row[f"{arm}_se"]) for arm in ("without", "with")},
        "Difference": with_error(row["averted"], row["se"]),
        "95% interval": _interval(row),
        "Difference in the ODE": number(row["ode"]),
    }


@phones.adaptable
def _figure(arms: list[Arm], title: str, wave: SecondWave | None, asked: float) -> Figure:
    figure, panels = style.new_panels(2, title=title, size=(4.5, 3.0), sharey=True)
    end = max(last_day(arm.runs["time"], prevalence(arm.runs), prevalence(arm.ode)) for arm in arms)
    for panel, label, (scenario, runs, ode) in zip(panels, _ARMS, arms, strict=True):
        overlay(panel, runs["time"], prevalence(runs), prevalence(ode))
        if asked < scenario.days:
            panel.axvline(asked, color=style.GREY, ls=":", label=f"day {asked:g}")
        panel.set(title=label, xlim=(0, end), xlabel="day", ylabel="infectious (people)")
    if wave:
        curves = prevalence(arms[1].runs).isel(run=list(wave.runs[:_WAVES_DRAWN]))
        lines = panels[1].plot(curves["time"], curves.values.T, color=style.BLUE, lw=0.8)
        lines[0].set_label("some runs with a second wave")
    style.legend(figure)
    return figure
