"""Where a budget's solves go: the centre, then one sequence over the unknowns and the random inputs together.

A node depends on its number and the seed alone, so a larger budget begins with the solves of a smaller one.
"""

from dataclasses import dataclass

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.checks import Array, InputError, whole_number
from tauchaos.common.limits import check_doubles, check_size
from tauchaos.inputs.law import Law

SMALLEST_BUDGET = 16


def checked_budget(budget: object) -> int:
    budget = whole_number("budget", budget)
    if budget < SMALLEST_BUDGET:
        raise InputError(f"budget is {budget}, too few solves to judge the error. Use {SMALLEST_BUDGET} or more.")
    other = "The fit's time grows with the cube of the budget. For more solves, leave budget out and use a sparse grid."
    check_size("budget", budget, "The budget", other)
    return budget


@dataclass(frozen=True)
class BudgetDesign:
    """A row of `coordinates` for each solve, and the position of the unknowns at which it was drawn.

    `numbers` are the nodes' places in the sequence, which has gaps where solves have failed.
    """

    coordinates: Array
    positions: Array
    numbers: Array

    @classmethod
    def drawn(cls, law: Law, size: int, seed: int) -> "BudgetDesign":
        from scipy.special import ndtri

        # Besides the nodes, the fit holds some hundred directions and draws.
        check_doubles((4 * size + 512) * law.latent, "The fit", "Use fewer modes or a smaller budget.")
        columns = law.unknowns + law.latent
        uniforms = np.vstack([np.full(columns, 0.5), lasting_sobol(seed, columns, size - 1)])
        positions = law.placed(uniforms[:, : law.unknowns])
        return cls(law.coordinates(positions, ndtri(uniforms[:, law.unknowns :])), positions, np.arange(size))

    @property
    def size(self) -> int:
        return len(self.coordinates)

    @property
    def blocks(self) -> Array:
        """Labels of the rows that cross-validation leaves out together. The centre is a block by itself.

        Neighbours in a Sobol sequence are nearly opposite in every input, so one would give the next away.
        """
        return (self.numbers - 1) // (4 if self.size > 32 else 2)

    def only(self, rows: Array) -> "BudgetDesign":
        return BudgetDesign(*(each[rows] for each in vars(self).values()))

    def nodes(self, start: int, stop: int) -> Array:
        return self.coordinates[start:stop]
