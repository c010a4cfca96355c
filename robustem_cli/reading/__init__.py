"""Bytes to curves: compression, encoding, dialect, layout and Parquet."""

from robustem_cli.reading.inputs import open_source
from robustem_cli.reading.options import ReadOptions

__all__ = ["ReadOptions", "open_source"]
