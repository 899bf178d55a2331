"""Benchmarks of hbvm against other solvers. See docs/benchmarks.md."""
