"""Compile helpers only as far as linking them needs.

numba optimises each function together with all that it calls, and makes machine code of it, so a
helper n calls deep is compiled n times. Helpers here run only inside kernels, and are left for the
kernel to optimise once. This reaches into numba, so it is used only with versions that it is known
to suit; with others, compiling merely takes longer.
"""

from __future__ import annotations

from typing import Any

import numba
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_KNOWN_VERSIONS = ((0, 61), (0, 68))


class _LinkOnlyLibrary(JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        return

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _LinkOnlyCompiler(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> Any:
        state = self.state
        state.library = _LinkOnlyLibrary(state.targetctx.codegen(), function.__qualname__)
        state.flags.no_compile = True
        result = super().compile_extra(function)
        # numba looks a function up by its entry point, which must be a distinct built-in method.
        entry_point = object().__sizeof__
        result.target_context.insert_user_function(entry_point, result.fndesc, [result.library])
        return result._replace(entry_point=entry_point)


def helper_compiler() -> Any:
    """Return the numba pipeline for helpers."""
    known = _KNOWN_VERSIONS[0] <= tuple(numba.version_info.short) <= _KNOWN_VERSIONS[1]
    return _LinkOnlyCompiler if known else Compiler
