"""Estimation with no linkage."""
