"""How results are worded and ranked, alike in the terminal, the window and the report."""
