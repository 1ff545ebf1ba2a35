"""The result of a whole ward or cohort: one table and one report over all its patients."""
