"""A list in standard spellings, coded as integers."""
