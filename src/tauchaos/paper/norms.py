"""The paper's two error norms."""

import numpy as np

from tauchaos.checks import Array


def relative(error: Array, reference: Array, model: str) -> Array:
    """Scattering divides by the largest reference value. Diffusion divides point by point, except where that is 0."""
    size = np.abs(reference)
    if model == "scattering":
        return np.abs(error) / max(size.max(), 1e-300)
    return np.abs(error) / np.where(size > 1e-14 * size.max(), size, np.inf)


def largest_errors(statistics: dict[str, Array], row: int, model: str) -> dict[str, float]:
    """The errors at one τ, and the reference's standard errors in the same norm where it was sampled."""
    found = {}
    for moment in ("mean", "variance"):
        true = statistics[f"true_{moment}"][row]
        found[f"{moment}_error"] = float(relative(statistics[moment][row] - true, true, model).max())
        if (noise := statistics.get(f"true_{moment}_noise")) is not None:
            found[f"{moment}_standard_error"] = float(relative(noise[row], true, model).max())
    return found
