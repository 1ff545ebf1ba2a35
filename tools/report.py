"""Another name for `pulsegraph.nodes.sinks.report`, which programs written for the first release use."""

from pulsegraph.nodes.sinks.report import *  # noqa: F403
from pulsegraph.nodes.sinks.report import __all__ as __all__
