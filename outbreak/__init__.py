"""What is simulated: the disease, the contacts and the scenario, and the files they come from."""

from typing import TYPE_CHECKING

from outbreak.classics import seir, seird, si, sir, sirs, sis
from outbreak.contacts import Contacts
from outbreak.disease import Disease
from outbreak.distributions import Fixed, Gamma, Lognormal, Weibull
from outbreak.errors import InputError, Notice
from outbreak.groups import Groups
from outbreak.interventions import Closing, Isolation, Vaccination
from outbreak.lazy import lazy_names
from outbreak.rates import ByGroup, ContactLaw, Interpolated, Seasonal
from outbreak.scenario import Scenario

if TYPE_CHECKING:
    from outbreak.files.contacts import read_contacts
    from outbreak.files.scenarios import load_scenario, save_scenario
    from outbreak.files.series import read_series

__getattr__ = lazy_names(
    __name__,
    {
        "load_scenario": "files.scenarios",
        "save_scenario": "files.scenarios",
        "read_contacts": "files.contacts",
        "read_series": "files.series",
    },
)

__all__ = [
    "ByGroup",
    "Closing",
    "ContactLaw",
    "Contacts",
    "Disease",
    "Fixed",
    "Gamma",
    "Groups",
    "InputError",
    "Interpolated",
    "Isolation",
    "Lognormal",
    "Notice",
    "Scenario",
    "Seasonal",
    "Vaccination",
    "Weibull",
    "load_scenario",
    "read_contacts",
    "read_series",
    "save_scenario",
    "seir",
    "seird",
    "si",
    "sir",
    "sirs",
    "sis",
]
