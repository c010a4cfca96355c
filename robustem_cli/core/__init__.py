"""What every layer shares: curves, errors, options and array types."""
