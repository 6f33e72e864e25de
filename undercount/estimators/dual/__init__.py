"""Dual-system estimates, for two lists."""
