"""The decorators for numba kernels, and the ways to make them ready.

Kernels avoid numpy's `max`, `partition`, `searchsorted` and the like: each takes seconds to compile, and loading it
imports scipy.
"""

from collections.abc import Callable, Iterable
from functools import partial
from types import FunctionType
from typing import Any, TypeVar, cast

from numba import njit, types

from .cache import cache_if_possible
from .numba_internals import COMPILER_LOCK, known_options, load_from_cache, unchecked_entry

Function = TypeVar("Function", bound=Callable[..., Any])

# A kernel's argument types. Inputs are read-only and may be strided, so one compilation serves every view.
IN_1D = types.Array(types.float64, 1, "A", readonly=True)
IN_2D = types.Array(types.float64, 2, "A", readonly=True)
OUT_1D = types.float64[::1]
OUT_2D = types.float64[:, ::1]
OUT_3D = types.float64[:, :, ::1]
BYTES = types.uint8[::1]
FLOAT = types.float64
INT = types.int64
BOOL = types.boolean

_jit = partial(njit, nogil=True, error_model="numpy", **known_options(no_cfunc_wrapper=True))
_prepared: set[Any] = set()


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels can call. Keep it in their file: numba's cache watches one file alone."""
    return cast(Function, _jit(**known_options(no_cpython_wrapper=True), **options)(function))


def kernel(*argument_types: Any) -> Callable[[Function], Function]:
    """Mark a kernel that Python calls with these types. A node asks for it in `start`, with `need_kernels`.

    No other kernel may call it: once it has been loaded from the cache, the compiler cannot link to it.
    """

    def decorate(function: Function) -> Function:
        compiled: Any = _jit()(function)
        if not isinstance(compiled, FunctionType):
            cache_if_possible(compiled)
        compiled.argument_types = argument_types
        return cast(Function, compiled)

    return decorate


def load(kernels: Iterable[Any]) -> list[Any]:
    """Take kernels from the cache. Returns those that have yet to be compiled."""
    # NUMBA_DISABLE_JIT=1 leaves the kernels as plain Python, for a debugger.
    return [each for each in kernels if not isinstance(each, FunctionType) and not _ready(each)]


def prepare(*kernels: Any) -> None:
    """Load kernels, or else compile them here and now, so that no call has to do so."""
    for each in load(kernels):
        with COMPILER_LOCK:
            if each not in _prepared:
                each.compile(each.argument_types)
                _mark_prepared(each)


def _ready(each: Any) -> bool:
    if each in _prepared:
        return True
    with COMPILER_LOCK:
        if each.argument_types not in each.signatures and not load_from_cache(each):
            return False
        _mark_prepared(each)
    return True


def _mark_prepared(each: Any) -> None:
    each.disable_compile()  # so that no call with other types compiles in the middle of a run
    _prepared.add(each)


def direct(function: Function) -> Function:
    """Prepare a kernel, and return a way into it that skips numba's check of the argument types, at 0.3 µs a call."""
    if isinstance(function, FunctionType):
        return function
    prepare(function)
    return cast(Function, unchecked_entry(function))
