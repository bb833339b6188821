"""Long runs of the physical problems. They are kept in results/, since they take far longer than the fits."""

from functools import cache

import numpy as np
from physical import physical
from problems import CACHE, TAUS

from tauchaos.chaos.sampling import sobol_normals

SAMPLES, SWAPPED_SAMPLES, BLOCK = 2**16, 2**15, 2048
# Sobol indices are checked for the first few inputs, at τ = 1.
INPUTS = 3


def _solved(name: str, xi: np.ndarray) -> np.ndarray:
    return np.vstack([physical(name)[0](block) for block in np.split(xi, len(xi) // BLOCK)])


def _indices(name: str) -> np.ndarray:
    dim = physical(name)[1]
    points = sobol_normals(54321, 2 * dim, 0, SWAPPED_SAMPLES)
    a, b = points[:, ::2], points[:, 1::2]
    at_a, at_b, found = _solved(name, a), _solved(name, b), []
    for is_swapped in np.eye(INPUTS, dim, dtype=bool):
        forth, back = _solved(name, np.where(is_swapped, b, a)) - at_a, at_b - _solved(name, np.where(is_swapped, a, b))
        found.append([(forth * back).mean(axis=0) / 2, (forth**2 + back**2).mean(axis=0) / 4])
    return np.swapaxes(found, 0, 1) / np.r_[at_a, at_b].var(axis=0)


@cache
def reference(name: str) -> dict[str, np.ndarray]:
    """`sorted` has the samples, (τ, samples, outputs), and `sobol` both indices, (2, inputs, outputs)."""
    if not (path := CACHE / f"physical-{name}.npz").exists():
        xi = sobol_normals(12345, physical(name)[1], 0, SAMPLES)
        CACHE.mkdir(parents=True, exist_ok=True)
        np.savez(path, sorted=np.sort([_solved(name, tau * xi) for tau in TAUS], axis=1), sobol=_indices(name))
    return dict(np.load(path))
