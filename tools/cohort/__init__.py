"""Tables and statistics over many runs: of a batch of files, of a ward, and of a device's validation."""
