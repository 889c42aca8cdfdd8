"""The equation side: ODEs and their closures, closed forms, exact finite-N theory, and fitting."""

from typing import TYPE_CHECKING

from outbreak.lazy import lazy_names

if TYPE_CHECKING:
    from meanfield.solving import solve

__getattr__ = lazy_names(__name__, {"solve": "solving"})

__all__ = ["solve"]
