"""The correction of the linkage by the rematch."""
