"""From people to each stratum's tables."""
