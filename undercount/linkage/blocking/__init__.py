"""Blocking by sorted neighbourhoods, on keys chosen from the data."""
