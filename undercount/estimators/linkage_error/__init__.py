"""The published corrections for linkage error."""
