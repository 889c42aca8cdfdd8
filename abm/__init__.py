"""The stochastic side: ensembles of Mesa agents or of compiled runs, and what is kept of them."""

from typing import TYPE_CHECKING

from outbreak.lazy import lazy_names

if TYPE_CHECKING:
    from abm.agents.model import EpidemicModel
    from abm.agents.person import Person
    from abm.ensemble import simulate, summarise
    from abm.individuals import node_states, transmission_tree
    from abm.provenance import scenario_of
    from abm.rerun import extend, repeat
    from abm.storage import load, save

__getattr__ = lazy_names(
    __name__,
    {
        "EpidemicModel": "agents.model",
        "Person": "agents.person",
        "extend": "rerun",
        "load": "storage",
        "node_states": "individuals",
        "repeat": "rerun",
        "save": "storage",
        "scenario_of": "provenance",
        "simulate": "ensemble",
        "summarise": "ensemble",
        "transmission_tree": "individuals",
    },
)

__all__ = [
    "EpidemicModel",
    "Person",
    "extend",
    "load",
    "node_states",
    "repeat",
    "save",
    "scenario_of",
    "simulate",
    "summarise",
    "transmission_tree",
]
