"""A fitted model in the user's terms."""
