"""Fit and predict from end to end, as the command line and the Python API share them."""
