"""Agents and equations side by side: comparisons, their explanation, and the commands."""

from typing import TYPE_CHECKING

from outbreak.lazy import lazy_names

if TYPE_CHECKING:
    from experiments.analysis.averted import cases_averted
    from experiments.comparison.compare import compare
    from experiments.ladder.explain import explain_gap

__getattr__ = lazy_names(
    __name__,
    {
        "compare": "comparison.compare",
        "explain_gap": "ladder.explain",
        "cases_averted": "analysis.averted",
    },
)

__all__ = ["cases_averted", "compare", "explain_gap"]
