"""How far a result can be trusted: refits on subsamples, their consensus, and their votes."""
