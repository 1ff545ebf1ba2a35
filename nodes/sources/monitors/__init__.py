"""Bedside monitors as live inputs."""
