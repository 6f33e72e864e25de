"""Sums of coverage factors: domains, small areas, and each census record's own weight."""
