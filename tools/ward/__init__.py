"""Supervises many runs at once, each in a process of its own, and shows them on a web page."""
