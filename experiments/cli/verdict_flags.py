"""The flags that say which equations are judged, and how strictly."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated

from experiments.analysis.matches import MATCHES, check_match
from experiments.cli import flags
from experiments.cli.flags import Flags, flag
from meanfield.closures import CLOSURES, needs_graph
from outbreak import Scenario
from outbreak.errors import unknown

DEFAULTS = {"closure": "homogeneous", "match": "beta", "tolerance": "5%"}


@dataclass(frozen=True, kw_only=True)
class VerdictFlags(Flags):
    """Verdict"""

    closure: Annotated[
        str | None, flag(f"The equations to judge on graphs: {', '.join(CLOSURES)}.", "NAME")
    ] = None
    match: Annotated[
        str | None, flag(f"How the ODE is calibrated to the agents: {', '.join(MATCHES)}.", "NAME")
    ] = None
    tolerance: Annotated[
        str | None, flag("How far the agents' means may be from the equations.", "SHARE")
    ] = None
    precision: Annotated[
        str | None,
        flag("Add runs until the standard errors are this share of the ODE's values.", "SHARE"),
    ] = None

    def __post_init__(self) -> None:
        if self.closure is not None and self.closure.replace("-", "_") not in CLOSURES:
            raise unknown("closure", self.closure, CLOSURES)
        check_match(self.value("match", "beta"), self.value("closure", "homogeneous"))
        for name in self.given("tolerance", "precision"):
            self.share(name)

    def share(self, name: str) -> float:
        """The tolerance, or a precision that was given."""
        return flags.fraction(self.value(name), f"--{name}")

    def equations(self, scenarios: Sequence[Scenario]) -> str:
        """The closure for those of the scenarios that have a graph."""
        closure: str = self.value("closure").replace("-", "_")
        if needs_graph(closure) and all(each.contacts is None for each in scenarios):
            self.refuse("closure", because="without a graph, like --network er:10")
        return closure
