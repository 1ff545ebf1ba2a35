"""Every measure of a run within each condition of its protocol."""
