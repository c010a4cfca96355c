"""The functions of x that a mean curve is built from: one file per kind, behind `Basis`."""
