"""The command that asks whether a fitted ODE would mislead."""

import sys
from dataclasses import replace
from typing import Annotated

from experiments.cli import Invocation, RunFlags, ScenarioFlags, VerdictFlags, command, flag
from experiments.cli.flags import count
from outbreak import InputError

_STORY = {"network": ["er:5"], "beta": 1.0, "n": [20_000], "infected": "0.1%"}
"""On a Poisson graph the fitted ODE is perfect, and wrong."""
_STORY_DAYS = 400


@command(
    "audit_ode",
    example="\n--network ba:5 --seed 1\nexamples/flu.toml --policy beta=0:0.5,10:0.2",
    without=["closure", "match", "precision"],
    n=[5000],
    infected="0.5%",
)
def main(
    scenario: ScenarioFlags,
    running: RunFlags,
    verdict: VerdictFlags,
    job: Invocation,
    *,
    policy: Annotated[
        list[str] | None,
        flag("Changed scenarios: files, or rates like beta=0:0.5,30:0.1.", "POLICY", many=True),
    ] = None,
) -> None:
    """Fit the ODE to the agents, ask it about policies, and name a model that gets them right.

    Without a scenario file or --network: 20,000 people on er:5, with beta 1 and 0.1% infected.
    Without --policy: transmission halved, a lockdown, and vaccination at the ODE's threshold.
    """
    count(running.count, "--runs", least=2)
    if not scenario.given("scenario", "network"):
        days = {} if scenario.given() or policy else {"days": _STORY_DAYS}
        scenario = replace(scenario, defaults={**scenario.defaults, **_STORY, **days})
    case = scenario.case()
    running.check(case.scenario)
    with scenario.pending_days():
        named = [scenario.policy(text, case.scenario) for text in policy or ()]
    if len(dict(named)) < len(named):
        raise InputError("Two of the --policy files have the same name; rename one.")
    every = [case, *(case._replace(scenario=each) for _, each in named)]
    case, *changed = job.to_the_end(scenario, every)

    from experiments.studies.audit_ode import run

    policies = {name: each.scenario for (name, _), each in zip(named, changed, strict=True)}
    run(job, case, policies, verdict.share("tolerance"), to_their_end=scenario.leaves_days_open)


if __name__ == "__main__":
    sys.exit(main())
