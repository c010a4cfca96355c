"""Each curve's own expected values, and where a new point of it may lie, given its points so far."""
