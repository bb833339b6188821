"""Mesh files. Each format gives a `Source`, and `geometry.py` measures its cells."""
