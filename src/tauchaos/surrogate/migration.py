"""From the arrays of an earlier surrogate file to today's."""

import json
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law, ScaledNormals
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.budget_fit import BudgetFit
from tauchaos.surrogate.errors import KNOTS


def _grid(arrays: dict[str, Array], version: int) -> dict[str, Array]:
    if version == 1:
        arrays = arrays | {
            f"estimates/{name}": arrays[name] for name in ("tau", "mean_error", "std_error") if name in arrays
        }
    if "estimates/std_error" not in arrays:
        return arrays
    # That estimate is mostly the standard error of the residuals, of which a few dozen count at any one τ.
    return arrays | {"estimates/residual": 4 * arrays["estimates/std_error"]}


def _budget(arrays: dict[str, Array], settings: dict[str, Any], law: Law | None) -> dict[str, Array]:
    """Its solves are fitted again."""
    design = BudgetDesign(*(arrays[f"solves/{name}"] for name in ("coordinates", "positions", "numbers")))
    values, inherited, is_complex = arrays["solves/values"], None, "mean_imag" in arrays
    if "budget" not in settings:
        # It was derived from a grid, whose errors it knows only as part of its own.
        errors, std = np.array([arrays["mean_error"], arrays["std_error"]]), arrays["std"]
        shares = errors.max(axis=1) / np.maximum(std.max(axis=0), 1e-3 * errors.max(axis=1) + 1e-300)
        inherited = np.tile(shares[:, None], (1, len(KNOTS), 1 + is_complex))
    if is_complex:
        values = np.hsplit(values, 2)[0] + 1j * np.hsplit(values, 2)[1]
    law, failed = (
        law or ScaledNormals(design.coordinates.shape[1]),
        1 - design.size / settings.get("budget", design.size),
    )
    fit = BudgetFit.of(law, design.coordinates, design.blocks, values, failed, inherited)
    return arrays | {name: each for name, (_, each) in fit.variables().items()}


def migrated(arrays: dict[str, Array], attributes: dict[str, Any], law: Law | None) -> dict[str, Array]:
    if "solves/values" in arrays:
        return _budget(arrays, json.loads(attributes["settings"]), law)
    return _grid(arrays, attributes["format_version"])
