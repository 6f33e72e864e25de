"""From the cases that were checked to everyone."""
