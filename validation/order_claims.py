"""How often a ladder that averages over orders puts a step beyond its margin from the truth."""

import networkx as nx

import epigap as eg
from experiments.analysis.verdict import MEASURES, RISK
from validation.study import Rate, Study

CASES = {
    f"{name}, {engine}": (first, engine)
    for name, first in (("One case", 1), ("Six cases", 6))
    for engine in ("fast", "paired")
}


def measure(case: str, trials: int, runs: int = 100, many: int = 40_000) -> dict[str, Rate]:
    """On the weighted karate club, with timed stays. The truth is a ladder of `many` runs."""
    first, engine = CASES[case]
    disease = eg.sir(beta=0.6, infectious_period=eg.Gamma(5, 3))
    club = eg.Scenario(disease, contacts=nx.karate_club_graph(), initial={"I": first}, days=200)
    truth = eg.explain_gap(club, many, seed=0, order="average", engine="fast")
    # Few runs may not tell early extinction from a finite population, and then merge the two.
    causes = truth.index.difference(["ODE", "finite population", "early extinction"])
    beyond = wrong = 0
    for seed in range(1, trials + 1):
        found = eg.explain_gap(club, runs, seed=seed, order="average", engine=engine).loc[causes]
        off, leads = False, False
        for name in MEASURES:
            steps = truth.loc[causes, f"{name}_step"]
            off |= ((found[f"{name}_step"] - steps).abs() > found[f"{name}_step_margin"]).any()
            leads |= (found[f"{name}_step_largest"] & (steps.abs() < steps.abs().max())).any()
        beyond, wrong = beyond + bool(off), wrong + bool(leads)
    return {
        "Beyond margin": Rate(beyond, trials, most=RISK),
        "Wrong largest": Rate(wrong, trials, most=RISK),
    }


STUDY = Study("Start, engine", list(CASES), measure, trials=60)
