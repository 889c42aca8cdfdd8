"""Minor outbreaks, which die out early by chance, told apart from major ones.

No fixed cut-off suits every scenario. The two kinds exist where the final sizes form two humps,
so the cut goes in the valley between them, and without a valley there is no answer.
"""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy.special import bdtr

from experiments.analysis.estimates import Estimate, mean_of
from outbreak import Scenario
from outbreak.scenario import model_of, plan_of

if TYPE_CHECKING:
    import xarray as xr

_WINDOW = 0.25
"""The width in which runs are counted, as a share of the size of a typical major outbreak."""
_DEPTH = 3
"""Either hump has at least so many times the runs of the valley."""
_UNCLEAR = "Minor and major outbreaks cannot be told apart"


class Outbreaks(NamedTuple):
    """`major` says of each run whether it is one, and is `None` if that cannot be told."""

    major: NDArray[np.bool_] | None
    threshold: float
    """The final size above which a run is major; NaN unless there are both kinds."""
    sentence: str

    @property
    def has_both(self) -> bool:
        """Whether some runs are minor and some major."""
        return not math.isnan(self.threshold)

    @property
    def chance(self) -> Estimate:
        """Of a major outbreak; NaN if the kinds cannot be told apart."""
        return mean_of([] if self.major is None else self.major)


def first_cases(scenario: Scenario) -> int:
    """How many are infected on day 0 of a realized scenario."""
    model, counts = model_of(scenario), plan_of(scenario).seeding.counts
    return int(sum(counts[model.compartments.index(name)] for name in model.infected))


def deaths(result: "xr.Dataset", dead: Sequence[str]) -> NDArray[np.float64]:
    """The people in the `dead` compartments on the last day, of each run or of a solution."""
    return np.asarray(sum(result[name].values[..., -1] for name in dead))


def split_outbreaks(
    final_size: ArrayLike, peak: ArrayLike, *, population: int, first: int
) -> Outbreaks:
    """Sort runs by their final sizes and peaks, in people; `first` is `first_cases`."""
    further, peak = np.asarray(final_size, dtype=float) - first, np.asarray(peak)
    upper = further >= np.quantile(further, 0.995) / 2
    typical = float(np.median(further[upper]))
    # At the threshold itself, chance alone gives outbreaks of about N^(2/3) people.
    small = min(population ** (2 / 3), population / 10)
    grew = np.median(peak[upper]) >= 1.5 * first + 3 or typical >= population / 2
    cut = _valley(np.sort(further), typical) if grew and typical > 0 else None
    if cut is None and further.max() <= small:
        return Outbreaks(np.zeros(len(further), bool), math.nan, "No run became a major outbreak.")
    if cut is None:
        reason = "the final sizes do not form two clear humps" if grew else "cases hardly grow"
        return Outbreaks(None, math.nan, f"{_UNCLEAR}: {reason}.")
    major = further > cut
    if not major.all() and np.median(further[~major]) > max(small, first):
        return Outbreaks(None, math.nan, f"{_UNCLEAR}: the smaller outbreaks also took off.")
    if major.all():
        return Outbreaks(major, math.nan, "Every run became a major outbreak.")
    threshold = math.floor(cut + first)
    return Outbreaks(
        major,
        threshold,
        f"{mean_of(~major).text(as_percent=True)} of the runs died out early, with "
        f"{threshold:,} cases at most; the others became major outbreaks.",
    )


def _valley(sizes: NDArray[np.float64], typical: float) -> float | None:
    """The middle of the emptiest window below the major hump, if it is a true valley."""
    width = _WINDOW * typical
    starts = np.linspace(0, 5 * width, 101)
    counts = np.searchsorted(sizes, starts + width) - np.searchsorted(sizes, starts)
    k = int(counts[:41].argmin())
    valley, minor, major = int(counts[k]), int(counts[: k + 1].max()), int(counts[k:].max())
    cut = float(starts[k] + width / 2)
    below, above = sizes[sizes <= cut], sizes[sizes > cut]
    if not len(below):
        return cut if len(above) > 1 or typical > 100 else None
    if k == 0:
        return cut if _DEPTH * 10 * valley <= major else None
    # A long tail also has gaps. A hump is more runs than chance would put there, or is far out.
    is_hump = bdtr(valley, valley + major, 0.5) < 0.01 or above[0] > 20 * (below[-1] + 1)
    return cut if is_hump and _DEPTH * valley <= min(minor, major) else None
