"""Hermite chaos: quadrature, bases, projection, τ-rescaling and basis adaptation. Knows only arrays."""
