"""Declaring a disease: rules, the roles of compartments, parameters and printed equations."""

import dataclasses
import pickle

import pytest
from hypothesis import given
from hypothesis import strategies as st

from outbreak import ContactLaw, Disease, Fixed, Gamma, InputError, seir, seird, si, sir, sirs, sis
from outbreak.model import expressions
from outbreak.model.expressions import Operation
from outbreak.model.transitions import Transition, parse_rule

SIR = ["S -> I by I: beta", "I -> R: gamma"]
RATES = {"beta": 0.5, "gamma": 0.2}


@pytest.mark.parametrize(
    ("disease", "equations"),
    [
        (si(beta=1), ["dS/dt = -beta*S*I/N", "dI/dt = beta*S*I/N"]),
        (sis(**RATES), ["dS/dt = -beta*S*I/N + gamma*I", "dI/dt = beta*S*I/N - gamma*I"]),
        (
            sirs(**RATES, xi=0.1),
            [
                "dS/dt = -beta*S*I/N + xi*R",
                "dI/dt = beta*S*I/N - gamma*I",
                "dR/dt = gamma*I - xi*R",
            ],
        ),
        (
            seird(**RATES, sigma=0.2, omega=0.01),
            [
                "dS/dt = -beta*S*I/N",
                "dE/dt = beta*S*I/N - sigma*E",
                "dI/dt = sigma*E - gamma*I - omega*I",
                "dR/dt = gamma*I",
                "dD/dt = omega*I",
            ],
        ),
        (
            Disease(["-> S: mu*N", "S -> I by I + w*A: 1", "I -> A: 1 - w", "A ->: mu"], mu=1, w=1),
            [
                "dS/dt = mu*N - 1*S*(I + w*A)/N",
                "dI/dt = 1*S*(I + w*A)/N - (1 - w)*I",
                "dA/dt = (1 - w)*I - mu*A",
            ],
        ),
    ],
)
def test_printed_equations_are_the_textbook_ones(disease, equations):
    assert disease.equations().splitlines() == equations


def test_latex_spells_greek_and_escapes_names():
    assert r"\frac{dI}{dt} &= \beta \, S \, I/N - \gamma \, I" in sir(**RATES).latex()
    assert r"I/\mathrm{infectious\_period}" in sir(beta=1, infectious_period=Fixed(5)).latex()


@pytest.mark.parametrize(
    ("rules", "infected", "infectious"),
    [
        pytest.param(["R -> S: 1"], "I", "I", id="waning"),
        pytest.param(["R -> I: 1"], "I R", "I", id="relapse"),
        pytest.param(["I -> H: 1", "H -> R: 1"], "I", "I", id="hospital"),
        pytest.param(["S -> V: 1", "V -> I by I: 0.2*beta"], "I", "I", id="leaky vaccine"),
        pytest.param(["S -> A by I: 1", "A -> S: 1"], "I", "I", id="caution"),
        pytest.param(["I -> D: 1", "S -> V by D: 1"], "I", "I", id="fear of deaths"),
        pytest.param(["S -> V by R: 1"], "I", "I", id="advice of the recovered"),
        pytest.param(["R -> W: 1", "W -> S: 1", "W -> R by I: 1"], "I", "I", id="boosting"),
        pytest.param(["I -> R by I + R: 1"], "I", "I", id="rumour"),
        pytest.param(["I -> D: 1", "S -> I by D: 1", "D -> B: 1"], "I D", "I D", id="funerals"),
        pytest.param(["S -> L by I: 1", "L -> I: 1", "L -> I by I: 1"], "I L", "I", id="TB"),
        pytest.param(["S -> J by J: 1", "I -> J by J: 1"], "I J", "I J", id="two strains"),
    ],
)
def test_roles_are_read_off_the_rules(rules, infected, infectious):
    disease = Disease(SIR + rules, **RATES)
    assert disease.susceptible == "S"
    assert disease.infected == tuple(infected.split())
    assert disease.infectious == tuple(infectious.split())


@given(st.permutations([*SIR, "R -> I by I: 0.1*beta", "S -> V: 1", "V -> I by I: 0.2*beta"]))
def test_the_order_of_rules_does_not_decide_who_is_susceptible(rules):
    assert Disease(rules, **RATES).susceptible == "S"


def test_roles_do_not_depend_on_the_usual_letters():
    disease = Disease(["well -> latent by ill: 1", "latent -> ill: 1", "ill -> immune: 1"])
    assert disease.susceptible == "well"
    assert (disease.infected, disease.infectious) == (("latent", "ill"), ("ill",))


def test_infections_are_entries_into_the_infected_by_contact_or_import():
    rules = ["S -> E by I: 1", "-> I: 1", "S -> E: 1", "E -> I: 1", "I -> S: 1", "-> S: 1"]
    disease = Disease(rules)
    assert [disease.is_infection(t) for t in disease.transitions] == [True] * 3 + [False] * 3


def test_only_a_final_d_is_dead_by_default():
    assert seird(**RATES, sigma=1, omega=1).dead == ("D",)
    assert Disease([*SIR, "I -> D: 1", "D -> R: 1"], **RATES).dead == ()
    assert Disease([*SIR, "I -> X: 1"], dead=["X"], **RATES).dead == ("X",)


def test_a_mean_period_is_the_inverse_rate():
    by_period = seir(beta=1, latent_period=4, infectious_period=5)
    assert by_period == seir(beta=1, sigma=0.25, gamma=0.2)


def test_a_disease_is_a_value():
    disease = seird(beta={0: 0.3, 43: 0.01}, sigma=0.2, infectious_period=Gamma(5, 4), omega=0)
    assert pickle.loads(pickle.dumps(disease)) == disease == disease.replace()
    assert hash(disease) == hash(disease.replace())
    with pytest.raises(dataclasses.FrozenInstanceError):
        disease.name = "other"
    with pytest.raises(TypeError):
        disease.parameters["sigma"] = 1


def test_one_way_to_give_transmission_displaces_the_others():
    assert sir(**RATES).replace(r0=3).parameters == {"r0": 3, "gamma": 0.2}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sir(beta=-0.1, gamma=0.2), "beta must be a finite number"),
        (lambda: sir(beta=0.5, gamma=float("nan")), "gamma must be a finite number"),
        (lambda: sir(beta="0.5", gamma=0.2), "must be a number"),
        (lambda: sir(beta=0.5, tau=0.1, gamma=0.2), "got beta and tau"),
        (lambda: sir(gamma=0.2), "got none"),
        (lambda: sir(beta=0.5), "No value for gamma"),
        (lambda: sir(beta=0.5, gama=0.2), "Did you mean 'gamma'"),
        (lambda: sir(**RATES, infectious_period=5), "not both"),
        (lambda: sir(beta=Fixed(1), gamma=0.2), "is a distribution"),
        (lambda: sir(beta=1, gamma=ContactLaw(0.1, contacts=1)), "only be the value of beta"),
        (lambda: Disease([]), "at least one transition"),
        (lambda: Disease("I -> R: 1"), "as a list"),
        (lambda: Disease(["I => R: 1"]), "Cannot read the transition"),
        (lambda: Disease(["I -> I: 1"]), "moves nobody"),
        (lambda: Disease(["S -> I by J: 1"]), "Unknown compartment 'J'"),
        (lambda: Disease(["S -> I: b*I"], b=1), "uses the compartment I as a parameter"),
        (lambda: Disease(["S -> I by I: beta/N"], beta=1), "N is out of place"),
        (lambda: Disease(["I -> R: beta"], beta=1), "kept for transmission"),
        (lambda: Disease(["I -> peak: 1"]), "Results use the name"),
        (lambda: Disease(["I -> R: a", "I -> D: b"], a=Fixed(1), b=Fixed(2)), "two timed exits"),
        (lambda: Disease([f"A{k} -> A{k + 1}: 1" for k in range(100)]), "limit of 100"),
    ],
)
def test_a_bad_disease_is_refused_with_the_cause(make, message):
    with pytest.raises(InputError, match=message):
        make()


@pytest.mark.parametrize("rate", ["open('x', 'w')", "a.b", "a**2", "[a][0]", "a if a else a", "1j"])
def test_rates_are_arithmetic_and_not_code(rate):
    with pytest.raises(InputError, match="Cannot read"):
        Disease([f"I -> R: {rate}"], a=1)


VALUES = {"a": 0.3, "b": 1.7, "lambda": 2.9}
ARITHMETIC = st.recursive(
    st.sampled_from([*VALUES, 0.5, 3.0, 1e-5]),
    lambda inner: st.builds(Operation, st.sampled_from("+-*/"), inner, inner),
    max_leaves=6,
)


@given(ARITHMETIC, ARITHMETIC)
def test_a_printed_rule_reads_back_with_the_same_values(rate, weight):
    again = parse_rule(str(Transition("S", "E", rate, (("I", 1.0), ("A", weight)))))
    assert (again.source, again.target, again.by[0]) == ("S", "E", ("I", 1.0))
    for before, after in [(rate, again.rate), (weight, dict(again.by)["A"])]:
        expected = expressions.evaluate(before, VALUES)
        assert expressions.evaluate(after, VALUES) == pytest.approx(expected, nan_ok=True)
