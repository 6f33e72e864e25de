"""A file for each way of saving a table."""
