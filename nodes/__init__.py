"""The science, the formats and the outputs. `plugins` registers them all."""
