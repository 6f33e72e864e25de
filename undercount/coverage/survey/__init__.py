"""The design of a post-enumeration survey."""
