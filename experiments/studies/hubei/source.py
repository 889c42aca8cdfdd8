"""The Hubei experiments as published: their scenarios, and the figures that were printed."""

from datetime import date, timedelta

from outbreak import Scenario, seird, sir

CITATION = (
    "M. Otčenáš and M. Gažo, Epidemiologické modely - modely na makroúrovni, "
    "Brno University of Technology, 2020"
)
POPULATION = 58_500_000
START, LAST = date(2019, 12, 31), date(2020, 12, 7)
LAST_DAY = (LAST - START).days
HORIZON = 730
"""Several of the epidemics outlast the publication's last day, and are followed to their end."""
GAMMA, SIGMA, OMEGA = 0.0556, 0.1923, 0.0034
INFECTIOUS, EXPOSED = 27, 540
UNCHECKED = {START: 5.6015, date(2020, 1, 23): 6.6037}
LOCKDOWN = {date(2020, 1, 27): 3.7732, date(2020, 2, 12): 0.2020}
"""R from each date on; beta is gamma times R."""
LATEST_SHIFT = (min(LOCKDOWN) - START).days
MODELS = ("SIR", "SEIRD")

_COLUMNS = ("infected", "recovered", "dead", "peak", "peak_day", "rise", "rise_day")
_PRINTED = {
    ("SIR", None): (58_450_634, 58_450_628, None, 34_227_490, 64, 3_129_556, 57),
    ("SIR", 0): (237_602, 237_602, None, 148_858, 44, 19_816, 44),
    ("SEIRD", None): (58_415_480, 55_049_651, 3_366_346, 24_172_919, 101, 1_177_013, 89),
    ("SEIRD", 0): (69_625, 66_122, 4_043, 30_116, 48, 2_183, 45),
}


def published(model: str, delay: int | None) -> dict[str, float]:
    """The printed figures, if any, under the names of our measures.

    The source counts days from 1, and its SEIRD "infected" leave out those exposed on day 0.
    """
    printed = zip(_COLUMNS, _PRINTED.get((model, delay), ()), strict=False)
    renamed = {"infected": "infected_but_exposed"} if model == "SEIRD" else {}
    return {
        renamed.get(name, name): value - name.endswith("_day")
        for name, value in printed
        if value is not None
    }


def schedule(delay: int | None) -> dict[date, float]:
    """R by date, with both stages of the lockdown `delay` days late; `None` is no measures."""
    if delay is None:
        return dict(UNCHECKED)
    measures = {day + timedelta(delay): r for day, r in LOCKDOWN.items()}
    return {day: r for day, r in UNCHECKED.items() if day < min(measures)} | measures


def scenario(model: str, delay: int | None) -> Scenario:
    """One experiment."""
    beta = {day: GAMMA * r for day, r in schedule(delay).items()}
    if model == "SIR":
        disease, initial = sir(beta=beta, gamma=GAMMA), {"I": INFECTIOUS}
    else:
        disease = seird(beta=beta, sigma=SIGMA, gamma=GAMMA, omega=OMEGA)
        initial = {"E": EXPOSED, "I": INFECTIOUS}
    return Scenario(disease, POPULATION, initial=initial, start=START, days=HORIZON)


def dated(day: float) -> date:
    """The date on which a day number falls."""
    return START + timedelta(int(day))
