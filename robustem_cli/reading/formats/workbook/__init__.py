"""Workbooks: a module for each file format gives sheets, and `table` reads one of them."""
