"""The decorators for numba kernels, and the ways to make them ready.

Kernels avoid numpy's `max`, `partition`, `searchsorted` and the like: each takes seconds to compile, and loading it
imports scipy.
"""

from collections.abc import Callable, Iterable
from functools import partial
from types import FunctionType
from typing import Any, TypeVar, cast

from numba import njit, types
from numba.core.compiler_lock import global_compiler_lock
from numba.core.runtime.nrt import rtsys

from .cache import cache_if_possible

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

_jit = partial(njit, nogil=True, error_model="numpy", no_cfunc_wrapper=True)


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels can call. Keep it in their file: numba's cache watches one file alone."""
    return cast(Function, _jit(no_cpython_wrapper=True, **options)(function))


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
        with global_compiler_lock:
            if each._can_compile:  # noqa: SLF001
                each.compile(each.argument_types)
                each.disable_compile()


def _ready(each: Any) -> bool:
    if each._can_compile:  # noqa: SLF001
        with global_compiler_lock:  # a kernel that two threads have loaded cannot be called
            if each.argument_types not in each.overloads and not _from_cache(each):
                return False
            each.disable_compile()
    return True


def _from_cache(each: Any) -> bool:
    """Load a kernel without the set-up of numba's compiler, which is half of a run's start."""
    if each.overloads:
        return False
    try:
        rtsys.initialize(each.targetctx)
        found = each._cache._load_overload(each.argument_types, each.targetctx)  # noqa: SLF001
        if found is not None:
            each.add_overload(found)
        return found is not None
    except Exception:  # this leans on numba's insides; its own way is always open
        return False


def direct(function: Function) -> Function:
    """Prepare a kernel, and return a way into it that skips numba's check of the argument types, at 0.3 µs a call."""
    if isinstance(function, FunctionType):
        return function
    compiled: Any = function
    prepare(compiled)
    return cast(Function, compiled.get_overload(compiled.argument_types))
