"""Made-up populations, and lists drawn from them."""
