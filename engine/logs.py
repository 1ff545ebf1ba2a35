"""Tells a program what the command line would print, through the logger `pulsegraph`."""

import logging

from .context import RunContext
from .notices import Notice

LOGGER = logging.getLogger("pulsegraph")
COMPILING = "compiling the analysis. This can take half a minute, and only the first time."
_LEVELS = {"cleared": logging.INFO, "error": logging.ERROR}


def log_notice(notice: Notice) -> None:
    """Log a warning, an alarm or an error of a node."""
    text = f"cleared: {notice.text}" if notice.level == "cleared" else notice.text
    LOGGER.log(_LEVELS.get(notice.level, logging.WARNING), "%s: %s", notice.node, text)


def log_compiling(run: RunContext) -> None:
    """Once the nodes have started. It is a warning because Python shows nothing less by default."""
    if any(node.__engine__.warmups for node in run.nodes):
        LOGGER.warning(COMPILING)


def log_losses(run: RunContext) -> None:
    """At the end of a run."""
    for node in run.nodes:
        if lost := node.__engine__.lost:
            LOGGER.warning("%s: %d samples or rows were lost.", node.name, lost)
