"""How kernels and their helpers are compiled.

Compiled code allocates nothing, so it runs without numba's reference counting, which would
otherwise make an atomic increment for each array of a named tuple at each call of a helper.
Division by zero gives infinity, as in numpy.
"""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import extending, njit, types
from numba.core import cgutils

from abm.engines.jit.linking import HelperCompiler, KernelCompiler
from outbreak.compiling import cached

F = TypeVar("F", bound=Callable[..., Any])

_OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}
_INNER: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True, "pipeline_class": HelperCompiler}

# numba's own annotations would show callers the signature of the typing function.
intrinsic = cast(Callable[[Any], Callable[..., Any]], extending.intrinsic)
wide = cast(Callable[[Any], int], np.int64)
"""Make an integer signed and 64 bits wide, so that the branches of a function agree on its type.

Use it on a constant too that is passed to a helper, which numba would else compile for that value.
"""


def inline(function: F) -> F:
    """A helper that is inlined into each caller. Python cannot call it."""
    return cast(F, njit(forceinline=True, **_INNER)(function))


def helper(function: F) -> F:
    """A helper too long or too seldom used to inline. Python cannot call it."""
    return cast(F, njit(**_INNER)(function))


def kernel(function: F) -> F:
    """An entry point for Python, which releases the GIL and is cached on disk.

    numba notices changes only in a kernel's own file, though its helpers are compiled into it.
    So the name it is cached under carries a digest of its whole folder, and of this one.
    A compiled helper must lie in one of the two, not in a subfolder, or edits to it go unnoticed.
    """
    folders = Path(function.__code__.co_filename).parent, Path(__file__).parent
    sources = [path for folder in folders for path in sorted(folder.glob("*.py"))]
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in sources))
    function.__qualname__ += f"_{digest.hexdigest()[:12]}"
    return cached(pipeline_class=KernelCompiler, **_OPTIONS)(function)


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """`prefetch(array, index)`: start loading an item into the cache. Any index is safe."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(array)(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), cgutils.voidptr_t)
        flag = cgutils.int32_t
        shape = ir.FunctionType(ir.VoidType(), [address.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [address, flag(0), flag(3), flag(1)])
        return context.get_dummy_value()

    return types.none(array, types.int64), build
