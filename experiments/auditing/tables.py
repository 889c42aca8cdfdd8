"""An audit as tidy tables, in people and days."""

import math
from typing import Any

import pandas as pd

from experiments.analysis.verdict import MEASURES, Verdict, scale_of
from experiments.auditing.trial import Trial


def match_table(trial: Trial) -> pd.DataFrame:
    """A row for each match and question."""
    rows = {}
    for match, (model, verdicts) in trial.matches.items():
        own, baseline = model.answer(trial.baseline), trial.baseline
        for name in dict.fromkeys(["r0", *MEASURES, *verdicts]):
            if name in verdicts:
                rows[match, name] = _judged(verdicts[name], relative=name == "r0")
            else:
                agents = float(baseline.runs[name].mean())
                values = {"ode": own[name].mean, "agents": agents, "se": math.nan}
                rows[match, name] = values | {"verdict": "not judged"}
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["match", "question"])


def _judged(found: Verdict, *, relative: bool = False) -> dict[str, Any]:
    scale = found.ode if relative else scale_of(found.ode, found.floor)
    return {
        "ode": found.ode,
        "agents": found.agents.mean,
        "se": found.gap.se * scale,
        "verdict": found.outcome,
        "gap": found.gap.mean,
        "gap_low": found.low,
        "gap_high": found.high,
    }


def repair_table(trial: Trial) -> pd.DataFrame:
    """A row for each model, simplest first, with its gap on each question."""
    rows = {
        name: {question: found.gap.mean for question, found in judged.verdicts.items()}
        | {
            "verdict": judged.outcome,
            "equations": judged.model.equations,
            "parameters": judged.model.parameters,
        }
        for name, judged in trial.repairs.items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")


def forecast_table(trial: Trial) -> pd.DataFrame:
    """A row for each forecast of the final size."""
    rows = [
        {"stays": each.stays, "day": each.day, "seen": each.seen} | _judged(each.verdict)
        for each in trial.forecasts
    ]
    return pd.DataFrame(rows, columns=None if rows else ["stays", "day"]).set_index(
        ["stays", "day"]
    )
