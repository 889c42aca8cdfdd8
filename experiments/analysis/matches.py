"""The ways to choose the ODE's parameters. The command line reads this table for `--help`."""

from typing import NamedTuple

from outbreak.errors import InputError, unknown


class Match(NamedTuple):
    """What reports say of a match."""

    phrase: str
    """Follows "the ODE"."""
    meaning: str


MATCHES = {
    "beta": Match("at equal beta", "It has the scenario's own rates and first cases."),
    "r0": Match(
        "at equal R0",
        "Its transmission is set so that an early case infects as many as among the agents.",
    ),
    "growth": Match(
        "at equal early growth",
        "Its transmission is set so that cases grow as fast as in the agents' major outbreaks, "
        "until 5% are infected.",
    ),
    "early": Match(
        "fitted to the early curve",
        "Its transmission and first cases are fitted to the new infections of the agents' major "
        "outbreaks, until 5% are infected.",
    ),
    "curve": Match(
        "fitted to the whole curve",
        "Its transmission, its first cases and the length of a case's stays are fitted to the new "
        "infections of the agents' major outbreaks, from start to end.",
    ),
}
"""From the least fitted to the most."""


def check_match(match: object, closure: str = "homogeneous") -> str:
    """The name of a match that goes with the closure."""
    if not isinstance(match, str) or match not in MATCHES:
        raise unknown("match", match, MATCHES)
    if match != "beta" and closure != "homogeneous":
        raise InputError(
            f'match="{match}" calibrates the plain ODE, while closure="{closure}" takes its rates '
            "from the graph; leave out one of the two."
        )
    return match
