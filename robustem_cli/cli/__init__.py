"""The command line: one file per command. Numerical libraries load only when a command runs."""
