"""What the leg studies give to conditions and cohorts."""
