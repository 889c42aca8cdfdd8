"""The equation side: ODEs and their closures, closed forms, exact finite-N theory, and fitting."""

from typing import TYPE_CHECKING

from outbreak.lazy import lazy_names

if TYPE_CHECKING:
    from meanfield.solving import solve
    from meanfield.stochastic.branching import major_outbreak_probability
    from meanfield.stochastic.final_size import final_size_distribution
    from meanfield.stochastic.master import master_equation
    from meanfield.stochastic.noise import linear_noise
    from meanfield.stochastic.threshold import graph_threshold

__getattr__ = lazy_names(
    __name__,
    {
        "final_size_distribution": "stochastic.final_size",
        "graph_threshold": "stochastic.threshold",
        "linear_noise": "stochastic.noise",
        "major_outbreak_probability": "stochastic.branching",
        "master_equation": "stochastic.master",
        "solve": "solving",
    },
)

__all__ = [
    "final_size_distribution",
    "graph_threshold",
    "linear_noise",
    "major_outbreak_probability",
    "master_equation",
    "solve",
]
