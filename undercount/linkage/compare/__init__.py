"""How near two records are, field by field."""
