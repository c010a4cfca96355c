"""A cell to a number, a date or an x."""
