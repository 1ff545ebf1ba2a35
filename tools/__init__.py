"""The command line, the desktop window, the ward, and the results of many runs."""
