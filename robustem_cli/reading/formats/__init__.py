"""Bytes to a `Table`."""
