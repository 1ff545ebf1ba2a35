"""Nodes that bring samples into a graph. A new `SCHEME://` for the `input` node is a subclass of `Feed`."""

from .feed import BlockingFeed, Feed, FeedContext, FeedSettings

__all__ = ["BlockingFeed", "Feed", "FeedContext", "FeedSettings"]
