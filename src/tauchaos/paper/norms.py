"""The paper's two error norms."""

import numpy as np

from tauchaos.common.checks import Array


def relative(error: Array, reference: Array, model: str) -> Array:
    """Scattering divides by the largest reference value. Diffusion divides point by point, except where that is 0."""
    size = np.abs(reference)
    if model == "scattering":
        return np.abs(error) / max(size.max(), 1e-300)
    return np.abs(error) / np.where(size > 1e-14 * size.max(), size, np.inf)


def largest_errors(found: dict[str, Array], row: int, reference: dict[str, Array], model: str) -> dict[str, float]:
    """The errors at one τ, and the reference's standard errors in the same norm where it was sampled."""
    errors = {}
    for moment in ("mean", "variance"):
        true = reference[moment]
        errors[f"{moment}_error"] = float(relative(found[moment][row] - true, true, model).max())
        if (noise := reference.get(f"{moment}_noise")) is not None:
            errors[f"{moment}_standard_error"] = float(relative(noise, true, model).max())
    return errors
