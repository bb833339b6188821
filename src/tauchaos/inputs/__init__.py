"""Gaussian random fields: covariances and Karhunen–Loève expansions. Knows only arrays."""
