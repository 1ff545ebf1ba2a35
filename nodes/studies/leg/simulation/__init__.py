"""The simulated subjects of the leg studies."""
