"""The solves that a study keeps."""
