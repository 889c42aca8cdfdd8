"""What both reports of `mixing` say about the equations."""

import pandas as pd
import xarray as xr

import meanfield
from experiments.analysis.case import Analysis
from experiments.analysis.closure_ranking import Ranking
from experiments.analysis.ensembles import Ensemble
from experiments.analysis.verdict import MEASURES, Verdict
from experiments.cli import Case


def gap_cells(verdicts: dict[str, Verdict]) -> dict[str, str]:
    """Each measure's gap with its error, under its heading."""
    return {
        f"Gap in {MEASURES[name]}": found.gap.text(as_percent=True, sign=True)
        for name, found in verdicts.items()
    }


def analyse(case: Case, runs: xr.Dataset, tolerance: float) -> Analysis:
    """Runs against the homogeneous ODE of their own scenario."""
    ode = meanfield.solve(case.scenario, seed=int(runs.attrs["seed"]))
    return Analysis(case.scenario, Ensemble(runs, runs), ode, tolerance, case.network)


def closure_table(ranking: Ranking) -> pd.DataFrame:
    """A row for each closure and measure, in people and days."""
    records = [
        {
            "closure": name,
            "measure": measure,
            "runs": "major" if ranking.major_only else "all",
            "equations": found.ode,
            "agents": found.agents.mean,
            "agents_se": found.agents.se,
            "verdict": found.outcome,
        }
        for name, verdicts in ranking.judged.items()
        for measure, found in verdicts.items()
    ]
    return pd.DataFrame(records).set_index("closure")
