"""Cluster curves and find the number of clusters."""
