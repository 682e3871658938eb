"""Have Numba compile a kernel, or load it from the cache without setting up the compiler.

Whatever rests on Numba's private interface is guarded. If that changes, kernels still run: they
are loaded more slowly, or at worst compiled in each process.
"""

from __future__ import annotations

import pickle
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from functools import cache
from types import FunctionType
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm

from subcount._kernels import _cache
from subcount._kernels._functions import Helper, Routine
from subcount._kernels._instructions import INSTRUCTIONS

# Numba's rewrites fuse array expressions, which kernels don't have, so they would only take time.
_OPTIONS = {"error_model": "numpy", "no_cfunc_wrapper": True, "no_rewrites": True}
_KERNEL_OPTIONS = {"nogil": True}
_HELPER_OPTIONS = {"forceinline": True, "no_cpython_wrapper": True, "_nrt": False}

Watch = Callable[[Any, Callable[[], bool]], AbstractContextManager[None]]


def dispatcher_of(kernel: Routine, watch: Watch) -> Any:
    """Return a kernel as a function that compiles itself for each new signature.

    ``watch(signature, is_saved)`` is entered around each compilation, and around each load.
    """
    dispatcher, files = _dispatcher(kernel, _KERNEL_OPTIONS), _KernelCache(kernel)
    with suppress(AttributeError):
        dispatcher._cache = files
    compile_unwatched = dispatcher.compile

    def compile_watched(signature: Any) -> Any:
        with watch(signature, lambda: files.has(signature, dispatcher.targetctx)):
            return compile_unwatched(signature)

    dispatcher.compile = compile_watched
    return dispatcher


def compile_for(dispatcher: Any, arguments: tuple[Any, ...]) -> bool:
    """Make a kernel ready for arguments of these types. Tell whether it had to be compiled."""
    signature = tuple(map(numba.typeof, arguments))
    dispatcher.compile(signature)
    return bool(dispatcher.stats.cache_misses[signature])


def set_up() -> None:
    """Do the compiler's imports, which otherwise fall on the first compilation."""
    numba.njit("void()")(lambda: None)


@cache
def _callee(routine: Routine) -> Any:
    """Return a routine as other routines call it."""
    options = _HELPER_OPTIONS if isinstance(routine, Helper) else {"no_cpython_wrapper": True}
    dispatcher = _dispatcher(routine, options)
    # Numba would compile it again for each constant argument, and for each counter while that is
    # still the literal 0. Inlining brings the constants back.
    with suppress(AttributeError):
        template_for, plain = dispatcher.get_call_template, numba.types.unliteral
        dispatcher.get_call_template = lambda types, named: template_for(
            tuple(map(plain, types)), named
        )
    return dispatcher


def _dispatcher(routine: Routine, options: dict[str, bool]) -> Any:
    source, names = routine.function, routine.namespace(_callee) | INSTRUCTIONS
    function = FunctionType(source.__code__, names, None, source.__defaults__, source.__closure__)
    return numba.njit(**_OPTIONS, **options)(function)


class _KernelCache:
    """What Numba's dispatcher asks of a cache. A failure here costs only a compilation."""

    cache_path = None

    def __init__(self, kernel: Routine) -> None:
        self._kernel = kernel

    def has(self, signature: Any, context: Any) -> bool:
        with suppress(Exception):
            return any(_cache.read(self._kernel.name, self._key(signature, context)))
        return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        with suppress(Exception):
            for content in _cache.read(self._kernel.name, self._key(signature, context)):
                symbols, compiled = pickle.loads(content)
                _provide(symbols, context)
                loaded = numba.core.compiler.CompileResult._rebuild(context, *compiled)
                _use_shared_dtypes(loaded.environment.consts)
                return loaded
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            if compiled.library.has_dynamic_globals:
                raise ValueError("the code holds addresses of this process")
            symbols = _undefined_symbols(compiled.library._final_module)
            content = numba.core.serialize.dumps((symbols, compiled._reduce()))
            key = self._key(signature, compiled.target_context)
        except Exception as error:
            _cache.say_unsaved(type(error).__name__)
        else:
            _cache.write(self._kernel.name, key, content)

    def flush(self) -> None:
        """Numba calls this to force a new compilation, which nothing here asks for."""

    def _key(self, signature: Any, context: Any) -> str:
        """The bytecode is included in case the source on disk is not the one that was imported."""
        machine, code = context.codegen().magic_tuple(), self._kernel.function.__code__.co_code
        versions = sys.version_info[:2], numba.__version__
        return repr((signature, machine, code, versions, numba.config.BOUNDSCHECK))


def _undefined_symbols(module: Any) -> list[str]:
    """Return the names that an LLVM module needs from the process that loads it."""
    values = (*module.functions, *module.global_variables)
    return [own.name for own in values if own.is_declaration and not own.name.startswith("llvm.")]


def _use_shared_dtypes(constants: list[Any]) -> None:
    """An unpickled dtype is a copy, and `np.add.at` is 30 times as slow on arrays that have one."""
    constants[:] = [np.dtype(own.str) if isinstance(own, np.dtype) else own for own in constants]


def _provide(symbols: list[str], context: Any) -> None:
    """Make the symbols known to LLVM, which would abort the process if one were missing.

    Numba's way is to refresh its context, which imports all of the compiler and takes as long as
    importing Numba. Its memory runtime is nearly always enough.
    """
    with suppress(Exception):
        from numba.core.runtime import rtsys

        rtsys.initialize(context)
        if all(map(llvm.address_of_symbol, symbols)):
            return
    context.refresh()
