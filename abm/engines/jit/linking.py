"""Compiling helpers only as far as LLVM's intermediate code, which shortens the first call.

numba optimises each function together with all that it calls, and turns that into machine code. So
a helper five calls deep is compiled six times over, though only the kernel's copy ever runs.

The methods overridden here are numba's own. If it stops calling them, compiling is merely slower.
"""

import gc
from typing import Any

from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler


class _ForLinking(JITCodeLibrary):
    """Code that is linked into its callers, and never run by itself."""

    def _optimize_final_module(self) -> None:
        """Leave it to the kernel."""

    def _finalize_final_module(self) -> None:
        # Callers link a copy, which is made and kept here. Of the original numba needs only the
        # global variables, and LLVM emits nothing for a function that is said to be elsewhere.
        self._finalized = True
        self._get_module_for_linking()
        for function in self._final_module.functions:
            if not function.is_declaration:
                function.linkage = "available_externally"
        super()._finalize_final_module()


class HelperCompiler(Compiler):
    """The `pipeline_class` of a function that only compiled code calls."""

    def compile_extra(self, func: Any) -> Any:
        """Compile as usual, but into a library that is only for linking."""
        self.state.library = _ForLinking(self.state.targetctx.codegen(), func.__qualname__)
        return super().compile_extra(func)


class KernelCompiler(Compiler):
    """The `pipeline_class` of an entry point, within which its helpers are compiled."""

    def compile_extra(self, func: Any) -> Any:
        """Compile as usual, without the collector's repeated searches of a growing heap."""
        collecting = gc.isenabled()
        gc.disable()
        try:
            return super().compile_extra(func)
        finally:
            if collecting:
                gc.enable()
