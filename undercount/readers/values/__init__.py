"""Dates, numbers and the marks for a missing value."""
