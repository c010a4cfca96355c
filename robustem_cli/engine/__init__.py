"""Mixtures fitted to projected curves. Knows nothing of Click, Rich, pandas or files."""
