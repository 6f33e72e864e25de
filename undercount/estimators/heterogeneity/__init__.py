"""Estimates for people who differ in their chance of being listed."""
