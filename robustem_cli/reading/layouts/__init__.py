"""A `Table` to a `Plan`: the role of each column."""
