"""Content error: how far two lists disagree about the people whom both hold."""
