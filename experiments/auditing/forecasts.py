"""How the ODE's forecast of the final size improves as more of the outbreak is seen."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

from experiments.analysis.calibration import CURVE_FIT, EARLY_FIT, fit_curve
from experiments.analysis.typical_outbreak import TypicalOutbreak
from experiments.analysis.verdict import Verdict
from experiments.auditing.questions import Arm, answers_of, judged
from outbreak import InputError

STAYS = {"known": EARLY_FIT, "fitted": CURVE_FIT}
_SHARES = (0.05, 0.1, 0.25, 0.5, 0.75, 0.9)


class Forecast(NamedTuple):
    """From the curve up to `day`, which holds the share `seen` of the outbreak's new infections."""

    stays: str
    day: float
    seen: float
    verdict: Verdict
    ode_se: float


def forecasts(typical: TypicalOutbreak, baseline: Arm) -> Iterator[Forecast]:
    """With the stays known and with them fitted, from the least seen to the most."""
    ode = baseline.ode
    for stays, free in STAYS.items():
        if "exits" in free and not ode.has_stays:
            return
        days, start = set(), None
        for share in _SHARES:
            rows = typical.curve(share * typical.size).mean
            if (day := float(typical.times[len(rows)])) in days:
                continue
            days.add(day)
            # Too few rows fix nothing, and are no forecast.
            with suppress(InputError):
                found = fit_curve(ode, typical, free, share * typical.size, start)
                start = found.factors if stays == "known" else None
                answers = answers_of(ode.solve(found.factors), list(map(ode.solve, found.nearby)))
                seen = float(rows.sum()) / typical.size
                verdict = judged(baseline, "final_size", answers)
                yield Forecast(stays, day, seen, verdict, answers["final_size"].se)


def good_from(found: Sequence[Forecast]) -> Forecast | None:
    """The first of a series from which every forecast is adequate."""
    first = None
    for each in reversed(found):
        if each.verdict.outcome != "adequate":
            break
        first = each
    return first
