"""pulsegraph: a real-time dataflow engine for arterial pulse signals."""

from pkgutil import extend_path
from typing import TYPE_CHECKING, Any

from ._aliases import install_module_aliases

if TYPE_CHECKING:
    from pulsegraph.engine import Graph
    from pulsegraph.nodes.sources.push import Push

    __version__: str

__all__ = ["Graph", "Push", "__version__"]
__path__ = extend_path(__path__, __name__)  # another distribution may put its plug-in under this name
install_module_aliases()


def __getattr__(name: str) -> Any:
    """They are fetched on first use, so that `pulsegraph --help` does not wait for numpy."""
    if name == "Graph":
        from pulsegraph.engine import Graph

        return Graph
    if name == "Push":
        from pulsegraph.nodes.sources.push import Push

        return Push
    if name == "__version__":
        from importlib.metadata import version

        return version("pulsegraph")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
