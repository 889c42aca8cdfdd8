"""An audit, as a report and its files."""

from collections.abc import Mapping
from typing import Any

import pandas as pd
import xarray as xr

from experiments.analysis.tidy import plain_values
from experiments.auditing import report, tables, wording
from experiments.auditing.policies import given
from experiments.auditing.trial import Trial
from experiments.cli import Case, Invocation
from outbreak import Scenario

_NOT_PEOPLE = ("r0", "peak_time")


def run(
    job: Invocation,
    case: Case,
    policies: Mapping[str, Scenario],
    tolerance: float,
    *,
    to_their_end: bool,
) -> None:
    """Make the runs, try every model, and publish."""
    own = given(case.scenario, policies) if policies else None
    job.pair([case.scenario, *policies.values()])

    def simulate(scenario: Scenario, label: str, first: int) -> xr.Dataset:
        return job.simulate(scenario, label, first_run=first)

    trial = Trial(
        case.scenario,
        own,
        simulate,
        job.seed,
        tolerance,
        to_their_end=to_their_end,
        workers=job.running.threads,
    )
    trial.notify()
    # A progress bar has a thread, beside which no second process is started.
    job.aside("Trying other models ...")
    repairs, matches = tables.repair_table(trial), tables.match_table(trial)
    finding = wording.finding(trial)
    job.save_ensemble(case.label, trial.seen.ensemble.kept)
    forecasts = tables.forecast_table(trial)
    job.save_table("matches", matches)
    job.save_table("repairs", repairs.drop(columns=["equations", "parameters"]))
    job.save_table("forecasts", forecasts)
    job.show(report.match_rows(trial))
    job.say("\n".join([*finding, "", wording.take_away(trial), ""]))
    people = case.scenario.population
    summary = {
        "population": people,
        "network": case.network,
        "engine": trial.seen.attrs["engine"],
        "runs": trial.seen.runs,
        "tolerance": tolerance,
        "finding": finding,
        "matches": {match: _match(trial, match, matches.loc[match]) for match in trial.matches},
        "forecasts": _in_shares(forecasts, people).reset_index().to_dict("records"),
        "repairs": repairs.assign(parameters=repairs["parameters"].map(plain_values)).to_dict(
            "index"
        ),
        "simplest_adequate": trial.choice.adequate,
        "simpler_undecided": list(trial.choice.undecided),
        "left_out": trial.left_out,
    }
    job.publish(report.full_report(trial), summary)


def _match(trial: Trial, match: str, rows: pd.DataFrame) -> dict[str, Any]:
    ranking = trial.rankings.get(match)
    return {
        "fitted": plain_values(trial.matches[match].model.parameters),
        "policies": {name: arm.words for name, arm in trial.questions[match].policies.items()},
        "questions": _in_shares(rows, trial.scenario.population).to_dict("index"),
        "ranking": ranking.outcome if ranking else None,
    }


def _in_shares(table: pd.DataFrame, people: int) -> pd.DataFrame:
    shares = table.copy()
    if len(table):
        shares.loc[~table.index.isin(_NOT_PEOPLE, level=0), ["ode", "agents", "se"]] /= people
    return shares
