"""Gets a node its kernels."""

from typing import Any

from pulsegraph.engine import Node

from .kernels.jit import load

_wanted: list[Any] = []
"""The kernels that are in no cache. All nodes have asked before any is compiled, so the cores can share them."""


def need_kernels(node: Node, *kernels: Any) -> None:
    """In `start`: load kernels, or else have them compiled before the node is given anything."""
    if missing := load(kernels):
        _wanted.extend(each for each in missing if each not in _wanted)
        node.run.beforehand(node, _compile_wanted)


def _compile_wanted() -> None:
    from .kernels.compiler import compile_apart

    if missing := load(list(_wanted)):
        compile_apart(missing)
