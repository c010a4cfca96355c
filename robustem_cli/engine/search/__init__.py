"""The default method's search over the number of clusters."""
