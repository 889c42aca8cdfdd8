"""A share of some people is rounded as exact arithmetic would round it, with halves going up."""

import math
from fractions import Fraction

from outbreak import Scenario, Vaccination, sir
from outbreak.scenario import plan_of

FLU = sir(beta=0.5, gamma=0.2)


def exactly(percent, people):
    return math.floor(Fraction(percent, 100) * people + Fraction(1, 2))


def test_a_share_of_first_cases_is_rounded_exactly():
    # In floating point 0.29 * 50 is 14.499999999999998, though 29% of 50 is 14.5.
    for people in (50, 150):
        for percent in range(1, 101):
            scenario = Scenario(FLU, people, initial={"I": f"{percent}%"})
            assert plan_of(scenario).seeding.counts[1] == exactly(percent, people), percent


def test_doses_are_rounded_exactly():
    measures = [Vaccination(f"{percent}%") for percent in range(101)]
    plan = plan_of(Scenario(FLU, 200, initial={"I": 1}, interventions=measures))
    doses = [[campaign.doses(n) for n in range(200)] for campaign in plan.timeline.campaigns]
    assert doses == [[exactly(percent, n) for n in range(200)] for percent in range(101)]
