"""Plane-wave scattering by sound-soft cylinders, by multipole series."""
