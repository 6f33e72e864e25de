"""Latent classes stand beside every estimate from three lists, and take most of its time."""

SHORT_CHAINS = ("undercount.estimators.heterogeneity.latent_classes._MOST_SWEEPS", 600)
