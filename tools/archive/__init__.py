"""Finished recordings: packing them, checking them, and copying them for others."""
