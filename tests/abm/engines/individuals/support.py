"""Running the kernels directly, and a master equation written without any of the project's code."""

from itertools import pairwise, product

import numpy as np
from scipy.integrate import solve_ivp

from abm.engines.individuals.engine import prepare
from outbreak.scenario import model_of, plan_of


def run(scenario, count, *, seed=1, first=0, history=False):
    engine = prepare(plan_of(scenario.realize(seed)), history=history)
    return engine.run(seed, first, count, np.zeros(1, np.uint8))


def final_sizes(scenario, batch):
    infected = [scenario.compartments.index(name) for name in model_of(scenario).infected]
    return batch.counts[:, 0][..., infected].sum(axis=(1, 2)) + batch.incidence.sum(axis=(1, 2))


def master_equation(start, rules, times, *, breaks=(), dead=None, contact_factor=1.0):
    """The chance of each state, one letter a person, at each time.

    Args:
        start: The equally likely first states.
        rules: ("IR", rate(t, person)) is spontaneous; ("SEI", rate(t, source, person)) moves S to E
            on contact with I.
        breaks: Where rates jump.
        dead: If given, contact rates are divided by the number of people without this letter.
        contact_factor: A factor on the contact rates, to make the answer wrong on purpose.
    """
    n = len(start[0])
    letters = sorted({*"".join(start), *"".join(rule for rule, _ in rules)})
    states = ["".join(state) for state in product(letters, repeat=n)]
    number = {state: i for i, state in enumerate(states)}
    terms, jumps = [], []
    for rule, rate in rules:
        for who in product(range(n), repeat=len(rule) - 1):
            u, v = who[0], who[-1]
            for state in states:
                if state[v] == rule[0] and (len(rule) == 2 or (state[u] == rule[2] and u != v)):
                    among = n - state.count(dead) if dead else 1
                    after = number[state[:v] + rule[1] + state[v + 1 :]]
                    gain = 1.0 if len(rule) == 2 else contact_factor / among
                    jumps.append((number[state], after, len(terms), gain))
            terms.append((rate, who))
    source, target, term, gain = map(np.array, zip(*jumps, strict=True))

    def change(t, p, low, high):
        inside = min(max(t, low + 1e-9), high - 1e-9)
        flux = p[source] * gain * np.array([rate(inside, *who) for rate, who in terms])[term]
        return np.bincount(target, flux, len(p)) - np.bincount(source, flux, len(p))

    chances = {0: np.bincount([number[s] for s in start], minlength=len(states)) / len(start)}
    for span in pairwise(sorted({*times, *breaks})):
        solution = solve_ivp(change, span, chances[span[0]], args=span, rtol=1e-7, atol=1e-10)
        chances[span[1]] = solution.y[:, -1]
    return states, np.array([chances[t] for t in times])
