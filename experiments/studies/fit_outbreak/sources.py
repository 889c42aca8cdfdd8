"""Published figures of two outbreaks."""

import pandas as pd

SCHOOL_POPULATION = 763
SCHOOL_SOURCE = (
    "Influenza in a boarding school, BMJ 1:587 (1978), as digitised by De Vries et al. (2006)"
)
IN_BED = pd.DataFrame(
    {"I": [3, 8, 26, 76, 225, 298, 258, 233, 189, 128, 68, 29, 14, 4]}, index=range(1, 15)
)
"""Boys in bed on each day after the first case."""

BOZHKOV_SOURCE = (
    "T. Bozhkov, Mathematical modelling in epidemiology: the SIR model (2018, in Bulgarian)"
)
BOZHKOV = pd.DataFrame(
    {
        "S": [762, 750, 740, 721, 613, 332, 264, 119, 99, 78, 68, 30, 22, 0],
        "I": [1, 12, 15, 29, 124, 128, 270, 252, 232, 204, 150, 96, 62, 0],
        "R": [0, 1, 8, 13, 26, 113, 161, 247, 412, 481, 545, 637, 679, 763],
    }
)
"""The same outbreak on days 0 to 13, as printed there."""
BOZHKOV_GAMMA = 0.44036
BOZHKOV_RATE = 0.001767
"""The a of dS/dt = -a S I reported there, from steepest descent that starts at a = 1."""

EYAM_SOURCE = "G. Raggett, Journal of Applied Statistics 9:212, 1982"
EYAM_POPULATION, EYAM_BEFORE, EYAM_AFTER = 261, 254, 83
"""The villagers in the plague of 1666, and the susceptible among them before and after."""
