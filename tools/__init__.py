"""The command line, the ward and batch runners, and the benchmarks."""
