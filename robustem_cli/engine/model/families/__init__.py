"""Component families: one file each, behind the `Family` protocol."""
