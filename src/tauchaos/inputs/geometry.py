"""Where a field or a model's outputs live."""

from collections.abc import Callable
from dataclasses import dataclass

from tauchaos.common.checks import Array, InputError


@dataclass(frozen=True)
class Mesh:
    """Blocks of cells as (meshio's name for their kind, vertex numbers). Values sit `at` "cells" or "vertices"."""

    vertices: Array
    blocks: list[tuple[str, Array]]
    at: str


@dataclass(frozen=True)
class Geometry:
    """`labels` and `numbers` look a column up by name. `box` is what a grid of subdomains cuts, if not the extent.

    `reading` says what a file gave.
    """

    points: Array
    weights: Array
    mesh: Mesh | None = None
    labels: Callable[[str], Array] | None = None
    box: tuple[Array, Array] | None = None
    numbers: Callable[[str], Array] | None = None
    reading: str = ""

    @property
    def extent(self) -> tuple[Array, Array]:
        corners = self.points if self.mesh is None else self.mesh.vertices
        return self.box or (corners.min(axis=0), corners.max(axis=0))

    def check_count(self, outputs: int) -> None:
        if len(self.points) != outputs:
            raise InputError(
                f"The model has {outputs} outputs, but its file lists {len(self.points)}. Make them agree."
            )
