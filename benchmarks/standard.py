"""The epidemic that most benchmarks share."""

from functools import cache

from outbreak import Contacts, Scenario, sir

N, CASES, DAYS = 100_000, 100, 150
TAU, GAMMA = 0.06, 0.2

# A model in daily steps gets the chances that keep the mean stay, and the chance T that an edge
# ever transmits; on this graph the final size depends on T alone. T = p / (p + r - p r).
_T = TAU / (TAU + GAMMA)
DAILY_RECOVERY = GAMMA
DAILY_TRANSMISSION = _T * DAILY_RECOVERY / (1 - _T + _T * DAILY_RECOVERY)


def on_family(family: str = "er:10", n: int = N) -> Scenario:
    """The epidemic on a newly generated graph."""
    disease = sir(tau=TAU, gamma=GAMMA)
    return Scenario(disease, n, contacts=family, initial={"I": CASES}, days=DAYS).realize(1)


@cache
def scenario() -> Scenario:
    """SIR on an Erdős–Rényi graph of mean degree 10."""
    return on_family()


def graph() -> Contacts:
    """The graph of `scenario`."""
    contacts = scenario().contacts
    assert isinstance(contacts, Contacts)
    return contacts
