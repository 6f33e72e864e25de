"""Replicates, and the interval that they give."""
