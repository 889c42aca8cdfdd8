"""Tables whose likelihoods or posteriors are known."""

import pandas as pd

import epigap as eg

EYAM = pd.DataFrame(
    {"S": [254, 235, 201, 153, 121, 110, 97, 83], "I": [7, 14, 22, 29, 20, 8, 8, 0]},
    index=[0, 0.5, 1, 1.5, 2, 2.5, 3, 4],
)
"""By months (Raggett 1982)."""
PLAGUE = eg.Scenario(eg.sir(tau=0.0196, gamma=3.204), 261, initial={"I": 7}, days=4)


def rows(days, **columns):
    return pd.DataFrame(columns, index=list(days))
