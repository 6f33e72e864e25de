"""From one stratum's tables to its estimates."""
