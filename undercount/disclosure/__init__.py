"""Disclosure control, through which everything published passes."""
