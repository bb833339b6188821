"""A study's file: typed, checked, and worked out into models, experiments and runs."""
