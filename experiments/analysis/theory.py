"""What theory says of a scenario without simulating it, as far as any applies."""

import math
import warnings
from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING, Any

import meanfield
from experiments.analysis.measured_threshold import MeasuredThreshold, measure_threshold
from outbreak import InputError, Notice, Scenario
from outbreak.errors import ShortLoopsNotice
from outbreak.scenario import plan_of

if TYPE_CHECKING:
    import xarray as xr

_EXACT_SIZE_PEOPLE = 2_000
_MASTER_STATES = 20_000
_NOISE_STATES = 40
"""Past these three the theory would take longer than the runs that it is drawn over."""
_THRESHOLD = "The graph's own threshold"


class Theory:
    """Each part is `None` where it does not apply, and `left_out` then says why.

    Args:
        scenario: A realized one.
        unfinished: The share of runs that are still active on the last day.
    """

    def __init__(self, scenario: Scenario, unfinished: float) -> None:
        self._scenario, self._unfinished = scenario, unfinished
        self._reasons: dict[str, str] = {}
        self._looped: set[str] = set()
        self.cautions: list[tuple[str, str]] = []
        """What the parts worked out so far say of their own limits."""

    @cached_property
    def final_sizes(self) -> "xr.DataArray | None":
        """The exact chance of each final size."""
        obstacle = ""
        if self._scenario.population > _EXACT_SIZE_PEOPLE:
            obstacle = _slow(f"{_EXACT_SIZE_PEOPLE:,} people", "final_size_distribution")
        elif self._unfinished > 0.01:
            obstacle = "It is for outbreaks that have ended, and some of these runs have not."
        name = "The exact final-size distribution"
        return self._well_mixed(name, meanfield.final_size_distribution, obstacle)

    @cached_property
    def master(self) -> "xr.Dataset | None":
        """The exact mean and standard deviation in time."""
        free = len(self._scenario.compartments) - (not self._scenario.disease.is_open)
        states = math.comb(self._scenario.population + free, free)
        grouped = self._scenario.groups is not None or plan_of(self._scenario).timeline.is_timed
        obstacle = ""
        if states > _MASTER_STATES or grouped:
            obstacle = _slow(f"{_MASTER_STATES:,} states of a plain model", "master_equation")
        return self._well_mixed("The master equation", meanfield.master_equation, obstacle)

    @cached_property
    def noise(self) -> "xr.Dataset | None":
        """The linear-noise approximation."""
        states = plan_of(self._scenario).seeding.expected.size
        obstacle = ""
        if states > _NOISE_STATES:
            obstacle = _slow(f"{_NOISE_STATES} compartments in all groups", "linear_noise")
        return self._well_mixed("The linear-noise band", meanfield.linear_noise, obstacle)

    @cached_property
    def major_chance(self) -> float | None:
        """The chance of a major outbreak, from the branching process."""
        return self._attempt("The branching process", meanfield.major_outbreak_probability)

    @cached_property
    def threshold(self) -> Any:
        """The graph's own epidemic threshold."""
        if self._scenario.contacts is None:
            return None
        return self._attempt(_THRESHOLD, meanfield.graph_threshold)

    @cached_property
    def measured_threshold(self) -> MeasuredThreshold | None:
        """The threshold found by simulation, where short loops put the formula's in doubt."""
        if self.threshold is None or _THRESHOLD not in self._looped:
            return None
        return measure_threshold(self._scenario, self.threshold)

    @property
    def left_out(self) -> dict[str, str]:
        """The parts that do not apply, each with the reason."""
        _ = self.final_sizes, self.master, self.noise, self.major_chance, self.threshold
        return dict(sorted(self._reasons.items()))

    def _well_mixed(self, name: str, compute: Callable[[Scenario], Any], obstacle: str) -> Any:
        if self._scenario.contacts is not None:
            obstacle = "It is for well-mixed populations."
        if obstacle:
            self._reasons[name] = obstacle
            return None
        return self._attempt(name, compute)

    def _attempt(self, name: str, compute: Callable[[Scenario], Any]) -> Any:
        try:
            with warnings.catch_warnings(record=True) as caught:
                warnings.simplefilter("always", Notice)
                found = compute(self._scenario)
        except InputError as error:
            self._reasons[name] = str(error)
            return None
        for warning in caught:
            if issubclass(warning.category, ShortLoopsNotice):
                self._looped.add(name)
            if issubclass(warning.category, Notice):
                self.cautions.append((name, str(warning.message)))
            else:
                warnings.warn(warning.message, stacklevel=1)
        return found


def _slow(limit: str, function: str) -> str:
    return f"Comparisons include it up to {limit}; eg.{function} goes further."
