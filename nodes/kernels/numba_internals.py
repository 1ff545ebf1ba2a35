"""All that pulsegraph uses of numba beyond its documented interface.

It only saves time. Where a release of numba lacks one of these members, the kernels take numba's own, slower way.
"""

import threading
from contextlib import AbstractContextManager, suppress
from pkgutil import resolve_name
from typing import Any


def _find(name: str) -> Any:
    try:
        return resolve_name(name)
    except (ImportError, AttributeError):
        return None


_numba_lock = _find("numba.core.compiler_lock:global_compiler_lock")
_runtime = _find("numba.core.runtime.nrt:rtsys")
_target_options = _find("numba.core.cpu:CPUTargetOptions")

COMPILER_LOCK: AbstractContextManager[object] = _numba_lock or threading.RLock()
"""A kernel that two threads have loaded at once cannot be called."""


def known_options(**options: bool) -> dict[str, bool]:
    """Those of some undocumented options of `njit` that this numba has."""
    return {name: value for name, value in options.items() if hasattr(_target_options, name)}


def load_from_cache(kernel: Any) -> bool:
    """Load a kernel without the set-up of numba's compiler, which is half of a run's start. Returns whether it did."""
    if _numba_lock is None or kernel.signatures:
        return False
    try:
        _runtime.initialize(kernel.targetctx)
        found = kernel._cache._load_overload(kernel.argument_types, kernel.targetctx)
        if found is not None:
            kernel.add_overload(found)
    except Exception:  # whatever has changed in numba, its own way is still open
        return False
    return found is not None


def cache_folder(kernel: Any) -> str | None:
    """Where numba keeps a kernel's cache. None if it has none, or if that cannot be told."""
    with suppress(AttributeError):
        folder: str | None = kernel._cache.cache_path
        return folder
    return None


def ignore_save_errors(kernel: Any) -> None:
    """Let a kernel be compiled although its cache cannot be written, as on a full disk."""
    with suppress(AttributeError):
        save = kernel._cache.save_overload

        def save_if_possible(*arguments: Any) -> None:
            with suppress(OSError):
                save(*arguments)

        kernel._cache.save_overload = save_if_possible


def unchecked_entry(kernel: Any) -> Any:
    """A way into a compiled kernel that skips the check of the argument types, or else the kernel itself."""
    with suppress(AttributeError):
        return kernel.get_overload(kernel.argument_types)
    return kernel
