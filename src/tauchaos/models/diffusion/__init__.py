"""Steady diffusion with a log-normal coefficient on a rectangle."""
