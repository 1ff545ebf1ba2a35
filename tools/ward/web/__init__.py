"""A read-only web page of a ward's beds, or of one run."""
