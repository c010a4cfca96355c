"""--match shift: a shift in x per curve, from templates that are learnt along with the shifts."""
