"""Has kernels ready before a node needs them."""

from collections.abc import Callable
from typing import Any

from .jit import load

_wanted: list[Any] = []
"""The kernels that are in no cache. All nodes have asked before any is compiled, so the cores can share them."""


def load_or_plan(*kernels: Any) -> Callable[[], None] | None:
    """Load kernels from the cache. If any is not there, returns the slow work of compiling it."""
    missing = load(kernels)
    _wanted.extend(each for each in missing if each not in _wanted)
    return _compile_wanted if missing else None


def need_kernels(node: Any, *kernels: Any) -> None:
    """In a node's `start`: load kernels, or else have them compiled before the node is given anything."""
    if compile_them := load_or_plan(*kernels):
        node.run.add_warmup(node, compile_them)


def _compile_wanted() -> None:
    from .compiler import compile_in_subprocesses

    if missing := load(list(_wanted)):
        compile_in_subprocesses(missing)
