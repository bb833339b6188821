"""Helpers that every other package may use."""

from pathlib import Path

PACKAGE = Path(__file__).parents[1]
