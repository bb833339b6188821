"""From the coarse run u₁ to each subdomain's directions."""

import numpy as np

from tauchaos.chaos.adaptation import adapt_basis
from tauchaos.common.checks import InputError
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.stages import work_files
from tauchaos.stages.ranges import stored_values
from tauchaos.store.runs import RunSpec
from tauchaos.surrogate import steps
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.labels import Subdomains, given_labels, partition_digest


def coarse_run(solves: list[str], coarse: str, run: RunSpec, method: str) -> None:
    grid = run.design.build(None, Recipe(method, 1, run.design.level))
    sums = steps.project(grid, stored_values(run, grid, solves))
    work_files.write(coarse, work_files.parts_arrays(steps.assemble(grid, sums), grid.size))


def adapt_bases(coarse: str, bases: str, model: ModelSpec, subdomains: Subdomains) -> None:
    geometry, gradient = model.kind().geometry(), work_files.read_parts(coarse)[0][0].local.linear
    given = given_labels(geometry, subdomains)
    if partition_digest(geometry, given) != model.digest:
        raise InputError("The file of outputs changed after the run started. Run the same command again.")
    if geometry is not None:
        geometry.check_count(gradient.shape[1])
    labels, weights = steps.partition(gradient, given, None if geometry is None else geometry.weights)
    found = {s: vars(adapt_basis(gradient, weights, np.flatnonzero(labels == s))) for s in np.unique(labels).tolist()}
    work_files.write(bases, work_files.flattened(found) | {"labels": labels})
