"""Nodes for common computations on any signal or column, with no physiology in them but for `breaths`."""
