"""The command `fit_outbreak`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from experiments.cli import Invocation, ObservedFlags, RunFlags, ScenarioFlags, command, flag, flags
from experiments.cli.flags import Texts
from outbreak import InputError
from outbreak.errors import unknown

LOSSES = ("least_squares", "poisson", "negative_binomial")
METHODS = ("trust_region", "steepest_descent")


@command(
    "fit_outbreak",
    example="--loss negative_binomial\n"
    "school.csv --n 763 --observed-as in_bed=I --free beta gamma I\n"
    "zika.csv --n 102225 --model seir --free r0 I reporting --loss negative_binomial",
    without=["network", "read", "fresh_graph", "spacing", "observed"],
    infected="1",
    n=None,
    days=None,
)
def main(
    file: Annotated[
        Path | None, flag("A table of cases. By default, a school's influenza.")
    ] = None,
    /,
    *,
    scenario: ScenarioFlags,
    tables: ObservedFlags,
    running: RunFlags,
    job: Invocation,
    free: Annotated[
        Texts,
        flag(
            "What to fit: parameters, compartments (their initial counts), reporting, or the "
            "step of one day, like beta@43. By default transmission and recovery.",
            "NAME",
            many=True,
        ),
    ] = None,
    loss: Annotated[str, flag(f"One of {', '.join(LOSSES)}.", "NAME")] = LOSSES[0],
    method: Annotated[str, flag(f"One of {', '.join(METHODS)}.", "NAME")] = METHODS[0],
    starts: Annotated[
        str | None, flag("How many searches to make: 4, or 1 of steepest descent.", "COUNT")
    ] = None,
    bounds: Annotated[Texts, flag("Limits, like beta=0.1:2.", "NAME=LOW:HIGH", many=True)] = None,
    interval: Annotated[
        str | None, flag("The days that a row of new cases covers, or: previous.", "DAYS")
    ] = None,
    reporting: Annotated[
        str, flag("The share of people counted, or each series', like new_I=10%,new_H=1.", "SHARE")
    ] = "1",
    delay: Annotated[
        str, flag("Days from an event to its count, or each series', like new_D=7.", "DAYS")
    ] = "0",
) -> None:
    """Fit the equations to a table of cases, and lay the data over them and the agents.

    The rates given are the first guesses. --days extends the curves past the data.
    """
    if file is not None and file.suffix.lower() == ".toml":
        file, scenario = scenario.scenario, replace(scenario, scenario=file)
    if file is not None and not scenario.given("n", "scenario"):
        raise InputError("Give the population that the table is about, such as --n 763.")
    options: dict[str, Any] = {
        "loss": _choice(loss, "loss", LOSSES),
        "method": _choice(method, "method", METHODS),
        "starts": starts and flags.count(starts, "--starts", least=1),
        "bounds": _bounds(bounds),
        "interval": interval
        if interval in (None, "previous")
        else flags.real(interval, "--interval", positive=True),
        "reporting": _by_series(reporting, "--reporting"),
        "delay": _by_series(delay, "--delay"),
    }
    from experiments.studies.fit_outbreak.report import run
    from experiments.studies.fit_outbreak.task import prepare

    run(prepare(file, scenario, tables, free), options, job)


def _choice(text: str, kind: str, known: tuple[str, ...]) -> str:
    name = text.lower().replace("-", "_")
    if name not in known:
        raise unknown(kind, text, known)
    return name


def _by_series(text: str, name: str) -> object:
    """One number or percentage for all series, or a dict from QUANTITY=VALUE,QUANTITY=VALUE."""
    if "=" not in text:
        return text if text.endswith("%") else flags.real(text, name)
    pairs = flags.assignments(text.split(","), name, form="QUANTITY=VALUE,QUANTITY=VALUE")
    return {series: _by_series(value, name) for series, value in pairs.items()}


def _bounds(items: Texts) -> dict[str, tuple[float, ...]]:
    pairs = flags.assignments(items, "--bounds", form="NAME=LOW:HIGH")
    return {
        name: tuple(flags.real(end, f"A bound of {name}") for end in text.split(":"))
        for name, text in pairs.items()
    }


if __name__ == "__main__":
    sys.exit(main())
