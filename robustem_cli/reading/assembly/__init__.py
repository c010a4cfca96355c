"""A `Table` and its `Plan` to `Curves`."""
