"""The scattering model in a study."""

from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.digests import code_digest, digest
from tauchaos.inputs.geometry import Geometry
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve
from tauchaos.models.kinds.base import Kind, Resolver, Setup, version_name
from tauchaos.models.scattering.model import Scattering
from tauchaos.readers.tables import read_table

# Raise it with any edit that changes the solutions, or the field that given coordinates stand for.
SOLVER_VERSION = 1


class ScatteringKind(Kind):
    batch = 2048

    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self._options = {key: value for key, value in settings.items() if key != "kind"}
        self._model = Scattering(**self._options)
        unknowns = self.most_modes() * (2 * settings["wavenumber"] * settings["radius"] + 30)
        self.seconds_per_solve, self.memory_mb = 5e-12 * unknowns**3 / 2, int(300 + 4e-4 * min(unknowns, 5000) ** 2)

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        table = read_table(path(("centres",), settings["centres"]), ("x", "y"))
        headless = not table.names and {len(cells) for _, cells in table.rows} == {2}
        return settings | {
            "centres": (table.all_numbers.reshape(-1, 2) if headless else table.numbers("x", "y")).tolist()
        }

    def identity(self) -> Any:
        return [self.settings, version_name(SOLVER_VERSION, "7efc2adb68e54567")]

    def field_identity(self) -> Any:
        return [
            digest([self.settings[key] for key in ("centres", "sigma_max", "length")]),
            code_digest(Scattering.__module__),
        ]

    def most_modes(self) -> int:
        return len(self._model.centres)

    def stored_modes(self, modes: int) -> int:
        return self.most_modes()

    def field(self, modes: int | float) -> KarhunenLoeve:
        return Scattering(**self._options, modes=modes).field

    def geometry(self) -> Geometry:
        angles = self._model.angles
        weights = np.full(len(angles), 2 * np.pi / len(angles))
        return Geometry(angles[:, None], weights, box=(np.zeros(1), np.full(1, 2 * np.pi)))

    def sigma_max(self) -> float:
        return self._model.sigma_max

    def model(self, setup: Setup, field: KarhunenLoeve | None, operator: dict[str, Array] | None) -> Any:
        assert field is not None
        self._model._whole_field = field
        self._model._smooth = setup.smooth
        return lambda xi: self._model._solve(field(np.pad(xi, [(0, 0), (0, field.dim - xi.shape[1])])))
