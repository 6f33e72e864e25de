"""Post-strata: each entity's stratum, given after linkage."""
