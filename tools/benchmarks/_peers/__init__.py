"""The same work on each engine. An `on_NAME` or `relay_NAME` module runs with `-m`, in its own environment."""
