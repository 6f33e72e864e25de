"""Fit a step's model, and decide its links."""
