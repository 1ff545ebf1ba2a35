"""A graph's parameters, and those that repeat a run. The desktop window and cohorts share them."""
