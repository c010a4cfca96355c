"""Measurements against peers. `make bench` and `make quality` run them; docs/benchmarks.md has the results."""
