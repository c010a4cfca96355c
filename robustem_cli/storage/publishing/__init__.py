"""Putting files in place whole or not at all, without touching what is not ours."""
