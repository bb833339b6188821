"""Darcy flow after an edit of its inputs: the earlier solves and the few new ones, beside a fresh budget."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from problems import darcy_solver
from timing import Row

import tauchaos as tc
from tauchaos.chaos.sampling import sobol_normals
from tauchaos.inputs.named import NamedInputs
from tauchaos.surrogate import steps
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.earlier import Coverage, Earlier, still_wanted

BUDGET, SEEDS, SAMPLES = 256, range(3), 2**12
POINTS, SOLVE = darcy_solver((24, 12), (2, 1))
WELLS = np.array([[0.3, 0.3, 0.4], [1.1, 0.7, -0.5], [1.7, 0.4, 0.2], [0.8, 0.4, 0.6]])


def _law(sigma: tuple[float, float] = (0.3, 0.9), wells: int = 3) -> NamedInputs:
    given = tc.Measurements(WELLS[:wells, :2], WELLS[:wells, 2], noise=0.1)
    return NamedInputs.of({"k": tc.Field(POINTS, tc.Matern(tc.Between(*sigma), tc.Between(0.2, 0.6)), given=given)})


def _solved(law: NamedInputs, x: np.ndarray) -> np.ndarray:
    return SOLVE(law.values(x)["k"])


def _fit(law: NamedInputs, seed: int, before: NamedInputs | None) -> tuple[object, int]:
    design, earlier = BudgetDesign.drawn(law, BUDGET, seed), Earlier(np.empty((0, law.dim)), np.empty(0, int), None)
    if before:
        old = BudgetDesign.drawn(before, BUDGET, seed)
        usable = Coverage(law).usable(x := law.coordinates_of(before.values(old.coordinates)))
        earlier = Earlier(x[usable], old.numbers[usable], _solved(before, old.coordinates[usable]))
    design = design.only(still_wanted(Coverage(law), design, earlier.coordinates, earlier.numbers))
    return steps.regress(
        law, design, [(0, _solved(law, design.coordinates))] if design.size else [], earlier
    ), design.size


def edited() -> Iterator[Row]:
    """The worst output's error as a share of its deviation, as a root mean square over the corners and the seeds."""
    edits = {
        "a narrower range": _law((0.4, 0.7)),
        "a further borehole": _law(wells=4),
        "a wider range": _law((0.3, 1.2)),
    }
    for label, law in edits.items():
        cases, normals = np.array(list(product(*law.ranges.values()))), sobol_normals(1, law.latent, 0, SAMPLES)
        values = np.array(
            [_solved(law, law.coordinates(np.tile(each, (SAMPLES, 1)), normals)) for each in law.position(cases)]
        )
        true, errors = np.array([values.mean(axis=1), values.std(axis=1)]), []
        varies = true[1, 0] > 1e-9
        for before in (None, _law()):
            fits, counts = zip(*(_fit(law, seed, before) for seed in SEEDS), strict=True)
            found = np.array([[each.mean(cases), np.sqrt(each.variance(cases))] for each in fits])
            worst = (np.abs(found - true)[..., varies] / true[1][:, varies]).max(axis=-1)
            errors.append(100 * np.sqrt((worst**2).mean(axis=(0, 2))))
        for moment, fresh, ours in zip(("mean", "deviation"), *errors, strict=True):
            work = f"Darcy, {label}, {np.mean(counts):.0f} new solves: {moment}"
            yield Row(work, "a fresh budget", ours, fresh, 1.5, at_most=True, unit="%")
