"""The decorator for numba kernels.

The pulse detector and the simulator avoid numpy's `max`, `searchsorted` and the like, whose loading imports scipy.
"""

from collections.abc import Callable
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
FLOAT = types.float64
INT = types.int64
BOOL = types.boolean


def inner(function: Function, **options: Any) -> Function:
    """Compile a function that only kernels call. Keep it in their file: numba's cache watches one file alone."""
    compiled = njit(nogil=True, error_model="numpy", **options)(function)
    if not isinstance(compiled, FunctionType):
        cache_if_possible(compiled)
    return cast(Function, compiled)


def kernel(*argument_types: Any) -> Callable[[Function], Function]:
    """Mark a kernel that Python calls with these types. A node compiles it in `start`, with `prepare`.

    No other kernel may call it: once it has been loaded from the cache, the compiler cannot link to it.
    """

    def decorate(function: Function) -> Function:
        compiled: Any = inner(function)
        compiled.argument_types = argument_types
        return cast(Function, compiled)

    return decorate


def prepare(*kernels: Any) -> None:
    """Compile kernels, or load them from the cache, so that no call has to do so while samples arrive."""
    for each in kernels:
        # NUMBA_DISABLE_JIT=1 leaves the kernels as plain Python, for a debugger.
        if isinstance(each, FunctionType) or not each._can_compile:  # noqa: SLF001
            continue
        with global_compiler_lock:  # a kernel that two threads have loaded cannot be called
            if each.argument_types not in each.overloads and not _load(each):
                each.compile(each.argument_types)
            each.disable_compile()


def _load(each: Any) -> bool:
    """Take a kernel from the cache without the set-up of numba's compiler, which is half of a run's start."""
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
