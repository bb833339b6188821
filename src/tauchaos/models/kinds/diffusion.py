"""The diffusion model in a study."""

from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.digests import code_digest
from tauchaos.inputs.geometry import Geometry, Mesh
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve
from tauchaos.models.diffusion.model import Diffusion, chosen_assembler
from tauchaos.models.diffusion.system_map import SystemMap
from tauchaos.models.kinds.base import Kind, Resolver, Setup, version_name

FIELD_KEYS = ("size", "cells", "mean", "std", "lengths")
# Raise it with any edit that changes the solutions, or the field that given coordinates stand for.
SOLVER_VERSION = 1


class DiffusionKind(Kind):
    def __init__(self, settings: dict[str, Any]) -> None:
        super().__init__(settings)
        self._options = {key: value for key, value in settings.items() if key != "kind"}
        self._model = Diffusion(1, **self._options)
        cells = self.most_modes()
        self.batch = int(np.clip(2**17 // cells, 1, 32)) * 8
        self.seconds_per_solve = (1e-7 if settings["solver"] == "petsc" else 1e-8) * cells**1.5
        self.memory_mb = 300 + cells // 50

    @classmethod
    def resolved(cls, settings: dict[str, Any], path: Resolver) -> dict[str, Any]:
        return settings | {"assembler": chosen_assembler(settings["assembler"], settings["solver"])}

    def identity(self) -> Any:
        return [self.settings, version_name(SOLVER_VERSION, "f0a9478465876b1f")]

    def field_identity(self) -> Any:
        return [{key: self.settings[key] for key in FIELD_KEYS}, code_digest(Diffusion.__module__)]

    def operator_identity(self) -> Any:
        if self.settings["solver"] == "petsc":
            return None
        used = {key: value for key, value in self.settings.items() if key not in ("mean", "std", "lengths")}
        return [used, code_digest(__name__)]

    def most_modes(self) -> int:
        return len(self._model._problem.source)

    def field(self, modes: int | float) -> KarhunenLoeve:
        return Diffusion(modes, **self._options).field

    def operator(self) -> dict[str, Any]:
        return vars(self._model._map)

    def geometry(self) -> Geometry:
        problem = self._model._problem
        corners = problem.node_at(problem.centres - problem.spacing / 2)[:, None]
        quads = corners + np.array([0, 1, problem.cells[0] + 2, problem.cells[0] + 1])
        return Geometry(problem.nodes, problem.node_areas, Mesh(problem.nodes, [("quad", quads)], "vertices"))

    def sigma_max(self) -> float:
        return self._model.sigma_max

    def notes(self) -> dict[str, str]:
        return {"assembler": self.settings["assembler"], "solver": self.settings["solver"]}

    def model(self, setup: Setup, field: KarhunenLoeve | None, operator: dict[str, Array] | None) -> Diffusion:
        assert field is not None
        self._model.field = field
        if operator is not None:
            self._model._map = SystemMap(**operator)
        return self._model
