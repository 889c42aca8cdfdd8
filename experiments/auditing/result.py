"""`audit`, from Python."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import pandas as pd
import xarray as xr

import abm
from abm.options import check_seed, worker_count
from experiments.analysis.policies import shared_engine
from experiments.analysis.verdict import TOLERANCE
from experiments.auditing import tables, wording
from experiments.auditing.policies import given
from experiments.auditing.trial import Trial
from outbreak import Scenario, checks
from outbreak.scenario import require_scenario

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def audit(
    scenario: Scenario,
    policies: Mapping[str, Scenario] | None = None,
    runs: int = 200,
    *,
    seed: int | None = None,
    tolerance: float | str = TOLERANCE,
    engine: str = "auto",
    workers: int | str = 1,
    client: Any = None,
) -> "Audit":
    """Calibrate the ODE to a scenario's agents in each way, and see if it would mislead.

    Args:
        policies: Changed scenarios, by name. By default transmission is halved, a lockdown comes
            and goes, and people are vaccinated up to the ODE's own threshold.
        runs: To calibrate to; as many others to judge on; and as many under each policy.
        tolerance: As in `eg.compare`.
        engine: "auto" takes "paired" where that can be used.
        seed, workers, client: As in `eg.simulate`.
    """
    require_scenario(scenario)
    own = None if policies is None else given(scenario, policies)
    runs, share = checks.whole(runs, "runs", least=2), checks.fraction(tolerance, "tolerance")
    options: dict[str, Any] = {"seed": check_seed(seed, None), "workers": workers, "client": client}
    options["engine"] = shared_engine([scenario, *(policies or {}).values()], engine)

    def simulate(each: Scenario, _: str, first: int) -> xr.Dataset:
        return abm.simulate(each, runs, first_run=first, **options)

    trial = Trial(scenario, own, simulate, options["seed"], share, workers=worker_count(workers))
    trial.notify()
    return Audit(trial)


class Audit:
    """What `audit` found. It shows itself in a notebook. Sizes are in people."""

    def __init__(self, trial: Trial) -> None:
        self._trial = trial

    @property
    def sentence(self) -> str:
        """How well the fitted ODE follows the outbreak, and how well it then predicts."""
        return wording.headline(self._trial)

    @property
    def fitted(self) -> dict[str, dict[str, Any]]:
        """For each match, the ODE's parameters and its first cases by compartment."""
        return {match: dict(each.model.parameters) for match, each in self._trial.matches.items()}

    @property
    def table(self) -> pd.DataFrame:
        """By match and question: the `ode`, the `agents`, the `se` between them, a `verdict`."""
        return tables.match_table(self._trial)

    @property
    def ranking(self) -> dict[str, str]:
        """For each match, whether its order of the policies is "right", "wrong" or "undecided"."""
        return {match: each.outcome for match, each in self._trial.rankings.items()}

    @property
    def forecasts(self) -> pd.DataFrame:
        """The final size as forecast on each day, with the stays "known" or "fitted"."""
        return tables.forecast_table(self._trial)

    @property
    def repairs(self) -> pd.DataFrame:
        """A row a model, simplest first: its gaps, `verdict`, `equations` and `parameters`."""
        return tables.repair_table(self._trial)

    @property
    def simplest(self) -> str | None:
        """The first row of `repairs` that is shown to be adequate."""
        return self._trial.choice.adequate

    @property
    def left_out(self) -> dict[str, str]:
        """Each match, policy or model that could not be tried, with the reason."""
        _ = self._trial.repairs
        return dict(self._trial.left_out)

    def figure(self) -> "Figure":
        """The fit beside the prediction, as a matplotlib figure."""
        from experiments.auditing.figures import fit_and_prediction

        return fit_and_prediction(self._trial, self.sentence)

    def __repr__(self) -> str:
        return "\n".join([*wording.finding(self._trial), wording.take_away(self._trial)])

    def _repr_html_(self) -> str:
        from experiments.auditing.report import notebook_view

        return notebook_view(self._trial).fragment()
