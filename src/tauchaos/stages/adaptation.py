"""From the coarse run u₁ to each subdomain's directions."""

import numpy as np

from tauchaos.chaos import adaptation
from tauchaos.common.checks import InputError
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.stages import work_files
from tauchaos.stages.ranges import stored_values
from tauchaos.store.runs import RunSpec
from tauchaos.surrogate import steps
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.labels import Subdomains, given_labels, partition_digest


def coarse_run(design: str, solves: list[str], coarse: str, run: RunSpec, level: int, method: str) -> None:
    grid = work_files.read_design(design, Recipe(method, 1, level))
    sums = steps.project(grid, stored_values(run, grid, solves))
    work_files.write_parts(coarse, steps.assemble(grid, sums), grid.size)


def partition(coarse: str, partition: str, model: ModelSpec, subdomains: Subdomains) -> None:
    geometry, gradient = model.kind().geometry(), work_files.read_parts(coarse)[0][0].local.linear
    given = given_labels(geometry, subdomains)
    if partition_digest(geometry, given) != model.digest:
        raise InputError("The file of outputs changed after the run started. Run the same command again.")
    if geometry is not None:
        geometry.check_count(gradient.shape[1])
    labels, weights = steps.partition(gradient, given, None if geometry is None else geometry.weights)
    work_files.write(partition, {"labels": labels, "weights": weights})


def adapt_basis(coarse: str, partition: str, basis: str, subdomain: int) -> None:
    gradient, found = work_files.read_parts(coarse)[0][0].local.linear, work_files.read(partition)
    outputs = np.flatnonzero(found["labels"] == subdomain)
    work_files.write(basis, vars(adaptation.adapt_basis(gradient, found["weights"], outputs)))
