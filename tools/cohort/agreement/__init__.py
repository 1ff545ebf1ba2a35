"""Validation of a PWV device against a reference, after Spronck et al. 2024, Hypertension 81:183."""
