"""Everything that a surrogate knows, and that its file holds."""

from dataclasses import dataclass, field
from importlib import metadata
from platform import python_version
from typing import Any

from tauchaos.common.checks import Array
from tauchaos.inputs.geometry import Mesh
from tauchaos.surrogate.errors import KNOTS, Errors
from tauchaos.surrogate.part import Part


def package_versions(*further: str) -> dict[str, str]:
    versions = {"python": python_version()}
    for name in ("tauchaos", "numpy", "scipy", *further):
        try:
            versions[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            continue
    return versions


@dataclass(frozen=True)
class Record:
    """`settings` has at least the method, degree and level. `errors` has a row for each of `error_taus`."""

    parts: list[Part]
    settings: dict[str, Any]
    solves: int
    held_out: int = 0
    errors: Errors | None = None
    sigma_max: float | None = None
    points: Array | None = None
    captured_variance: float | None = None
    mesh: Mesh | None = None
    error_taus: Array = field(default_factory=KNOTS.copy)
    versions: dict[str, str] = field(default_factory=package_versions)
