"""Log-linear models of a table of capture patterns."""
