"""The command that says why homogeneous mixing fails."""

import sys
from typing import Annotated

from experiments.cli import Case, Invocation, RunFlags, ScenarioFlags, VerdictFlags, command, flag
from experiments.cli.flags import count
from outbreak import InputError, Scenario
from outbreak.graphs.recipe import FAMILIES

_DEGREES = (4, 6, 10, 20, 40, 80, 160)
_GROWING = ("er", "regular", "ba", "ws")


def _spellings(k: int) -> dict[str, str]:
    """Each family at mean degree k."""
    spelt = [f"{name}:{k}" for name in ("regular", "er")]
    spelt += [f"negbin:{k}:1", f"ba:{k // 2}", f"powerlaw:{k}:2.5", f"blocks:{k}:5:0.9"]
    spelt += [f"households:4:{k - 3}", f"ws:{k}:0.1", f"geometric:{k}", f"lattice:{k}"]
    return {text.partition(":")[0]: text for text in spelt}


@command(
    "mixing",
    example="--network ba:5 --n 2000 --infected 1 --runs 1000\n"
    "examples/timed_contacts.toml\n"
    "--degree 6",
    without=["closure"],
    n=[2000],
    engine="fast",
    precision="1%",
)
def main(
    scenario: ScenarioFlags,
    running: RunFlags,
    verdict: VerdictFlags,
    job: Invocation,
    *,
    degree: Annotated[
        str | None, flag("The even mean degree at which families are compared; 10.", "K")
    ] = None,
) -> None:
    """Split the gap between agents and the ODE into its causes, and rank better equations.

    Without a scenario file or --network, compare the families of graphs instead.
    Runs are added until --precision is reached or would take long. --runs alone fixes their count.
    """
    tolerance = verdict.share("tolerance")
    fixed = running.given("runs") and not verdict.given("precision")
    precision = None if fixed else verdict.share("precision")
    if scenario.given("scenario", "network"):
        if degree is not None:
            raise InputError("--degree has no effect with a scenario file or --network; drop it.")
        count(running.count, "--runs", least=2)
        cases = job.to_the_end(scenario, scenario.cases())
        from experiments.studies.mixing.causes import explain

        explain(job, cases, tolerance, precision, verdict.value("match"))
        return

    scenario.refuse("tau", because="here, since families are compared at equal --beta")
    k = count(degree or 10, "--degree", least=4)
    if k % 2:
        raise InputError(f"--degree must be even, as rings and lattices need; got {k}.")
    mixed = scenario.case().scenario
    alike = [Case.of(mixed), *(_on(mixed, text) for text in _spellings(k).values())]
    # The sparsest graphs have the slowest epidemics; denser ones come closer to mixing.
    sparse = [_on(mixed, _spellings(min(_DEGREES))[name]) for name in _GROWING]
    alike = job.to_the_end(scenario, [*alike, *sparse])[: len(alike)]
    mixed = alike[0].scenario
    degrees = sorted({k, *(d for d in _DEGREES if d <= mixed.population / 4)})
    growing = {
        FAMILIES[name].title: {d: _on(mixed, _spellings(d)[name]) for d in degrees}
        for name in _GROWING
    }
    from experiments.studies.mixing.families import survey

    survey(job, alike, growing, tolerance, precision, verdict.value("match"))


def _on(scenario: Scenario, network: str) -> Case:
    return Case.of(scenario.replace(contacts=network))


if __name__ == "__main__":
    sys.exit(main())
