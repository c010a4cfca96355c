"""Simulated curves, and scores against known classes."""
