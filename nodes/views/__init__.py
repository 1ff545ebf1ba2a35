"""What studies and tools both show results with: labels, terminal text, report blocks and Qt widgets."""
