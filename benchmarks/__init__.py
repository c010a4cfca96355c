"""Measurements against peers, for `make bench` and `make quality`. The results are in docs/benchmarks.md."""
