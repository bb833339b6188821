import os


def solve(k, load, share):
    assert "FORBID_SOLVES" not in os.environ
    return {"k": k, "total": load + share if load < 0.68 else float("nan")}
