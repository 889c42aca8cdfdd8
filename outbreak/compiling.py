"""Compiling with numba, through a cache on disk whose faults only ever cost time."""

import pickle
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from typing import Any, TypeVar, cast

from numba import njit
from numba.core.caching import FunctionCache

from outbreak.errors import notify

F = TypeVar("F", bound=Callable[..., Any])


class _ForgivingCache(FunctionCache):
    """A power cut or a full disk can leave a file empty, which numba would trip on for ever."""

    def load_overload(self, *signature: Any) -> Any:
        try:
            return super().load_overload(*signature)
        except Exception:  # Unpickling reports damage as almost any kind of error.
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *compiled: Any) -> None:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            super().save_overload(*compiled)


def cached(**options: Any) -> Callable[[F], F]:
    """`njit` with these options, which releases the GIL, and keeps its code on disk if it can."""

    def compile_later(function: F) -> F:
        compiled: Any = njit(nogil=True, **options)(function)
        try:
            compiled._cache = _ForgivingCache(function)
        except RuntimeError:
            _say_that_nothing_is_kept()
        return cast(F, compiled)

    return compile_later


@cache
def _say_that_nothing_is_kept() -> None:
    notify(
        "There is no folder in which to keep compiled code, so each program waits for it to "
        "compile. Set the environment variable NUMBA_CACHE_DIR to a folder that you can write to."
    )
