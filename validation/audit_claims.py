"""How often a decided verdict of an audit is false.

The truth is an audit with many runs. All get the same policies, and the same graph.
"""

import epigap as eg
from experiments.analysis.rescaling import with_transmission
from experiments.analysis.verdict import RISK, TOLERANCE
from validation.study import Rate, Study

_FLU = eg.sir(beta=0.5, gamma=0.2)
SCENARIOS = {
    "Well mixed, one case": (_FLU, 2000, None, 1),
    "Well mixed, 40 cases": (_FLU, 2000, None, 40),
    "Poisson degrees": (eg.sir(beta=1, gamma=0.2), 1000, "er:5", 10),
    "Hubs, two cases": (_FLU, 1000, "ba:3", 2),
}


def _audit(town: eg.Scenario, runs: int, seed: int):
    policies = {
        "slower": with_transmission(town, town, 0.7),
        "lockdown": with_transmission(town, town, {0: 1, 10: 0.3, 25: 1}),
        "vaccination": town.replace(interventions=[eg.Vaccination("25%")]),
    }
    return eg.audit(town, policies, runs, seed=seed)


def measure(case: str, trials: int) -> dict[str, Rate]:
    """Verdicts of the table, and rankings that the large audit contradicts."""
    disease, people, contacts, first = SCENARIOS[case]
    town = eg.Scenario(disease, people, contacts=contacts, initial={"I": first}, days=300).realize(
        1
    )
    truth = _audit(town, 10_000, 0)
    holds = truth.table["gap"].abs() <= TOLERANCE
    claims = false = ranks = false_ranks = 0
    for seed in range(1, trials + 1):
        found = _audit(town, 100, seed)
        said = found.table["verdict"].reindex(holds.index)
        claims += int(said.isin(["adequate", "inadequate"]).sum())
        false += int((((said == "adequate") & ~holds) | ((said == "inadequate") & holds)).sum())
        decided = {match: rank for match, rank in found.ranking.items() if rank != "undecided"}
        ranks += len(decided)
        false_ranks += sum(
            truth.ranking[m] not in (rank, "undecided") for m, rank in decided.items()
        )
    return {
        "False verdicts": Rate(false, claims, most=RISK),
        "False rankings": Rate(false_ranks, ranks, most=RISK),
    }


STUDY = Study("Scenario", list(SCENARIOS), measure, trials=40)
