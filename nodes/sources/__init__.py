"""Nodes that bring samples into a graph. A new `SCHEME://` for the `input` node is a subclass of one of these."""

from .feed import BlockingFeed, Feed

__all__ = ["BlockingFeed", "Feed"]
