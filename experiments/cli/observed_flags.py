"""The flags that name a table of cases, and say how to read it."""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import outbreak
from experiments.cli import flags
from experiments.cli.flags import Flags, Texts, flag
from experiments.cli.reading import read_with

if TYPE_CHECKING:
    import pandas as pd

    from experiments.analysis.observed import Observed


@dataclass(frozen=True, kw_only=True)
class ObservedFlags(Flags):
    """Observed cases"""

    observed: Annotated[Path | None, flag("A table of cases to draw over the runs.", "FILE")] = None
    series: Annotated[
        Texts,
        flag("How to read the table, like region=Hubei or dayfirst=true.", "KEY=VALUE", many=True),
    ] = None
    observed_as: Annotated[
        Texts,
        flag(
            "What its columns are: a compartment, prevalence, incidence or cumulative.",
            "COLUMN=WHAT",
            many=True,
        ),
    ] = None

    @property
    def told(self) -> dict[str, str]:
        """The quantity of each column that --observed-as names."""
        return flags.assignments(self.observed_as, "--observed-as", form="COLUMN=WHAT", last=True)

    def table(self, path: Path) -> "pd.DataFrame":
        """The table at `path`, read as --series says."""
        return read_with(outbreak.read_series, path, self.series, "--series")

    def refuse_all(self) -> None:
        """For a call that names no table."""
        self.refuse(because="without a table of cases to read")

    def matched(self, scenario: outbreak.Scenario) -> "list[Observed]":
        """The columns of --observed that the scenario has a counterpart of."""
        if self.observed is None:
            self.refuse_all()
            return []
        told = self.told
        from experiments.analysis.observed import match

        return match(self.table(self.observed), scenario, told)
