"""The job that rescales a fit to each τ, and sets references beside it."""

import numpy as np

from tauchaos.study import files
from tauchaos.surrogate.part import moments


def statistics(output: str, fit: str, taus: list[float], references: list[str]) -> None:
    """`references` has a direct fit or a sample's moments for each τ, or is empty."""
    parts, solves = files.read_parts(fit)
    result = {"taus": np.array(taus), "solves": np.array(solves)}
    result |= {"mean": moments(parts, result["taus"], 0), "variance": moments(parts, result["taus"], 1)}
    rows = []
    for path in references:
        if "/moments/" in path:
            rows.append(files.read(path))
        else:
            direct = files.read_parts(path)[0]
            rows.append({"mean": moments(direct, np.ones(1), 0)[0], "variance": moments(direct, np.ones(1), 1)[0]})
    files.write(output, result | {f"true_{name}": [row[name] for row in rows] for name in (rows[0] if rows else [])})
