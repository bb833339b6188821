"""Where a field or a model's outputs live."""

from collections.abc import Callable
from dataclasses import dataclass, field

from tauchaos.common.checks import Array, InputError


def spans_text(names: list[str], points: Array) -> str:
    spans = zip(names, points.min(axis=0), points.max(axis=0), strict=True)
    return ", ".join(f"{name} from {low:.7g} to {high:.7g}" for name, low, high in spans)


@dataclass(frozen=True)
class Mesh:
    """Blocks of cells as (meshio's name for their kind, vertex numbers). Values sit `at` "cells" or "vertices"."""

    vertices: Array
    blocks: list[tuple[str, Array]]
    at: str


@dataclass(frozen=True)
class Geometry:
    """`labels` and `numbers` look a column up by name. `box` is what a grid of subdomains cuts, if not the extent.

    `reading` says what a file gave, and `ids` are its own numbers for the points, if it has any.
    A table's `axes` are the headings of its coordinates.
    """

    points: Array
    weights: Array
    mesh: Mesh | None = None
    labels: Callable[[str], Array] | None = None
    box: tuple[Array, Array] | None = None
    numbers: Callable[[str], Array] | None = None
    reading: str = ""
    ids: Array | None = None
    axes: list[str] = field(default_factory=list)

    @property
    def extent(self) -> tuple[Array, Array]:
        corners = self.points if self.mesh is None else self.mesh.vertices
        return self.box or (corners.min(axis=0), corners.max(axis=0))

    def check_count(self, outputs: int) -> None:
        if len(self.points) != outputs:
            raise InputError(
                f"The model has {outputs} outputs, but its file lists {len(self.points)}. Make them agree."
            )
