"""Finds out what an input holds, for `pulsegraph inspect` and the desktop window."""
