"""Jobs that decide where to solve: subdomains, their bases, and designs."""

import json
from typing import Any

import numpy as np

from tauchaos.chaos.adaptation import AdaptedBasis, adapt_basis, find_subdomains, grid_labels
from tauchaos.checks import Array, InputError, positive_weights
from tauchaos.fields.geometry import Geometry
from tauchaos.study import files
from tauchaos.study.digests import array_digest, digest
from tauchaos.study.kinds.base import kind_of
from tauchaos.surrogate.scheme import Scheme


def given_labels(geometry: Geometry | None, subdomains: int | list[int] | str) -> Array | None:
    """A number from 0 for each output; None where the coarse run has to find them."""
    if isinstance(subdomains, int):
        return None
    if geometry is None:
        raise InputError("subdomains needs to know where the outputs are. Set the model's outputs, or use a count.")
    if isinstance(subdomains, str):
        if geometry.labels is None:
            raise InputError(f"subdomains is {subdomains!r}, but this model has no labels. Use a grid or a count.")
        return np.unique(geometry.labels(subdomains), return_inverse=True)[1]
    if len(subdomains) != (axes := geometry.points.shape[1]):
        raise InputError(f"subdomains is {subdomains}, but the outputs have {axes} coordinates. Give a count for each.")
    return np.unique(grid_labels(geometry.points, tuple(subdomains), *geometry.extent), return_inverse=True)[1]


def partition_identity(geometry: Geometry | None, subdomains: int | list[int] | str) -> str:
    labels = given_labels(geometry, subdomains)
    return digest([subdomains if labels is None else array_digest(labels), geometry and array_digest(geometry.weights)])


def partition(output: str, settings: dict[str, Any], identity: str, coarse: str, subdomains: Any) -> None:
    geometry, gradient = kind_of(settings).geometry(), files.read_parts(coarse)[0][0].local.linear
    if partition_identity(geometry, subdomains) != identity:
        raise InputError("The file of outputs changed after the run started. Run the same command again.")
    if geometry is not None and len(geometry.points) != gradient.shape[1]:
        raise InputError(
            f"The model has {gradient.shape[1]} outputs, but its file lists {len(geometry.points)}. Make them agree."
        )
    labels = given_labels(geometry, subdomains)
    labels = find_subdomains(gradient, subdomains) if labels is None else labels
    weights = positive_weights(None if geometry is None else geometry.weights, len(labels))
    files.write(output, {"labels": labels, "weights": weights, "gradient": gradient})


def basis(output: str, partition: str, subdomain: int) -> None:
    arrays = files.read(partition)
    files.write(
        output, vars(adapt_basis(arrays["gradient"], arrays["weights"], np.flatnonzero(arrays["labels"] == subdomain)))
    )


def design(output: str, spec: dict[str, Any], bases: list[str], scheme: dict[str, Any] | None) -> None:
    """A design file holds what it takes to build any range of the nodes, not the nodes."""
    patches = [] if scheme is None else Scheme(**scheme).patches([AdaptedBasis(**files.read(path)) for path in bases])
    if spec["kind"] == "probes" and scheme is not None:
        ranks = [patch.directions.shape[1] for patch in patches]
        spec, patches = spec | {"size": Scheme(**scheme).probe_solves(spec["dim"], ranks)}, []
    files.write(output, files.flattened(dict(enumerate(map(vars, patches)))) | {"spec": json.dumps(spec)})
