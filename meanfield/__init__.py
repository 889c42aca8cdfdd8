"""The equation side: ODEs and their closures, closed forms, exact finite-N theory, and fitting."""

from typing import TYPE_CHECKING

from _epigap import lazy_names

if TYPE_CHECKING:
    from meanfield.fitting.fitter import fit
    from meanfield.formulas.equilibrium import endemic_equilibrium
    from meanfield.formulas.growth import doubling_time, growth_rate, r0_from_growth
    from meanfield.formulas.sizes import (
        final_size,
        peak_size,
        r0_from_final_size,
        susceptible_at_peak,
    )
    from meanfield.formulas.thresholds import (
        effective_reproduction_number,
        reproduction_number,
    )
    from meanfield.formulas.vaccination import vaccination_threshold
    from meanfield.solving import solve
    from meanfield.stochastic.branching import major_outbreak_probability
    from meanfield.stochastic.final_size import final_size_distribution
    from meanfield.stochastic.linear_noise import linear_noise
    from meanfield.stochastic.master_equation import master_equation
    from meanfield.stochastic.threshold import graph_threshold

__getattr__ = lazy_names(
    __name__,
    {
        "doubling_time": ".formulas.growth",
        "effective_reproduction_number": ".formulas.thresholds",
        "endemic_equilibrium": ".formulas.equilibrium",
        "final_size": ".formulas.sizes",
        "final_size_distribution": ".stochastic.final_size",
        "fit": ".fitting.fitter",
        "graph_threshold": ".stochastic.threshold",
        "growth_rate": ".formulas.growth",
        "linear_noise": ".stochastic.linear_noise",
        "major_outbreak_probability": ".stochastic.branching",
        "master_equation": ".stochastic.master_equation",
        "peak_size": ".formulas.sizes",
        "r0_from_final_size": ".formulas.sizes",
        "r0_from_growth": ".formulas.growth",
        "reproduction_number": ".formulas.thresholds",
        "solve": ".solving",
        "susceptible_at_peak": ".formulas.sizes",
        "vaccination_threshold": ".formulas.vaccination",
    },
)

__all__ = [
    "doubling_time",
    "effective_reproduction_number",
    "endemic_equilibrium",
    "final_size",
    "final_size_distribution",
    "fit",
    "graph_threshold",
    "growth_rate",
    "linear_noise",
    "major_outbreak_probability",
    "master_equation",
    "peak_size",
    "r0_from_final_size",
    "r0_from_growth",
    "reproduction_number",
    "solve",
    "susceptible_at_peak",
    "vaccination_threshold",
]
