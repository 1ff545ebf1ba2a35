"""How the heartbeats and the pulses vary from beat to beat."""
