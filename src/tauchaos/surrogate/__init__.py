"""Fitting a surrogate, asking it questions, estimating its error, and storing it."""
