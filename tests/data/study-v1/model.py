import os


def solve(field):
    assert "FORBID_SOLVES" not in os.environ
    return field + (field - 1.5) ** 2
