"""A run is a model evaluated on a design, scaled by τ, in chunks of consecutive nodes."""

import json
from dataclasses import dataclass
from typing import Any

from tauchaos.checks import Array
from tauchaos.study import files
from tauchaos.study.samples import Samples
from tauchaos.surrogate.designs import Patch, Quadrature, Recipe
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.probes import Probes

Design = Quadrature | HeldOut | Probes | Samples


@dataclass(frozen=True)
class Run:
    """`size` is an upper bound where the ranks are not known yet. `recipe` says how a chunk reduces its values.

    A kept run saves each solve in the store, and leaves a receipt for each chunk.
    """

    key: str
    model: str
    design: str
    tau: float
    size: int
    step: int
    folder: str
    store: str
    kept: bool
    recipe: dict[str, Any] | None = None

    @property
    def ranges(self) -> list[tuple[int, int]]:
        return [(start, min(start + self.step, self.size)) for start in range(0, self.size, self.step)]

    def chunk(self, start: int, stop: int) -> str:
        return f"{self.folder}/{start}-{stop}.npz"

    @property
    def chunks(self) -> list[str]:
        return [self.chunk(*each) for each in self.ranges]


def build_design(
    spec: dict[str, Any], patches: list[Patch] | None = None, recipe: dict[str, Any] | None = None
) -> Design:
    """Without a `recipe`, a quadrature is good for its nodes alone."""
    if spec["kind"] == "held_out":
        return HeldOut(spec["dim"], spec["size"])
    if spec["kind"] == "probes":
        return Probes(spec["dim"], spec["size"])
    if spec["kind"] == "samples":
        return Samples(spec["dim"], spec["size"], spec["seed"], spec["quasi"])
    nodes_only = {
        "method": spec.get("method", "paper"),
        "degree": 0,
        "level": spec["level"],
        "local": patches is not None,
    }
    return Quadrature(Recipe(**recipe or nodes_only), spec["dim"], patches)


def read_design(path: str, recipe: dict[str, Any] | None = None) -> Any:
    arrays: dict[str, Array] = files.read(path)
    patches = [Patch(**item) for item in files.numbered(arrays).values()]
    return build_design(json.loads(str(arrays["spec"])), patches or None, recipe)
