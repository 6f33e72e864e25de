"""The pairs that a linkage step considers."""
