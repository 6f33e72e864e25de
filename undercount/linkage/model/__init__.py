"""The latent classes of matches and non-matches, and the one-to-one rule."""
