"""What the clusters go with: a result's posteriors beside the user's other columns, apart from the engine."""
