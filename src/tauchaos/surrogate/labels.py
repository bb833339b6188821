"""Subdomains that a study gives by position or by a column, as a label for each output."""

import numpy as np

from tauchaos.chaos.adaptation import grid_labels
from tauchaos.common.checks import Array, InputError
from tauchaos.common.digests import array_digest, digest
from tauchaos.inputs.geometry import Geometry

Subdomains = int | list[int] | str


def given_labels(geometry: Geometry | None, subdomains: Subdomains) -> Array | int:
    """A number from 0 for each output, or the count of subdomains that the coarse run has to find."""
    if isinstance(subdomains, int):
        return subdomains
    if geometry is None:
        raise InputError("subdomains needs to know where the outputs are. Set the model's outputs, or use a count.")
    if isinstance(subdomains, str):
        if geometry.labels is None:
            raise InputError(f"subdomains is {subdomains!r}, but this model has no labels. Use a grid or a count.")
        return np.unique(geometry.labels(subdomains), return_inverse=True)[1]
    if len(subdomains) != (axes := geometry.points.shape[1]):
        raise InputError(f"subdomains is {subdomains}, but the outputs have {axes} coordinates. Give a count for each.")
    return np.unique(grid_labels(geometry.points, tuple(subdomains), *geometry.extent), return_inverse=True)[1]


def partition_digest(geometry: Geometry | None, labels: Array | int) -> str:
    return digest(
        [labels if isinstance(labels, int) else array_digest(labels), geometry and array_digest(geometry.weights)]
    )
