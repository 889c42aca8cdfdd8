"""How kernels and their helpers are compiled.

Compiled code allocates nothing, so it runs without numba's reference counting, which would
otherwise make an atomic increment for each array of a named tuple at each call of a helper.
Division by zero gives infinity, as in numpy.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

from numba import njit

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def inline(function: F) -> F:
    """A helper that is copied into each caller. Python cannot call it."""
    return cast(F, njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function))


def helper(function: F) -> F:
    """A helper too long or too seldom used to copy. Python cannot call it."""
    return cast(F, njit(no_cpython_wrapper=True, **_OPTIONS)(function))


def kernel(function: F) -> F:
    """An entry point for Python, which releases the GIL and is cached on disk.

    numba notices changes only in a kernel's own file, though its helpers are compiled into it.
    So the name it is cached under carries a digest of its whole folder, and of the generator.
    """
    folder, here = Path(function.__code__.co_filename).parent, Path(__file__)
    sources = [*sorted(folder.glob("*.py")), here, here.with_name("random.py")]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    function.__qualname__ += f"_{digest.hexdigest()[:12]}"
    return cast(F, njit(cache=True, nogil=True, **_OPTIONS)(function))
