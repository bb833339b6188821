"""All the solves that a budget has at hand, whichever design they came from."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from tauchaos.common.checks import Array, ModelError
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.earlier import Earlier
from tauchaos.surrogate.failures import Failure

# The number of a node of a round, which has no place in a budget's sequence.
AIMED = -2


@dataclass(frozen=True)
class Solved:
    """Those of one number are much alike, and lie together, so that cross-validation leaves them out together.

    The `failures` were at the coordinates `failed`, and the last `failed_aimed` of them in rounds.
    So many of the solves are from `earlier` settings, or were brought.
    """

    coordinates: Array
    numbers: Array
    values: Array
    failed: Array
    failures: list[Failure] = field(default_factory=list)
    failed_aimed: int = 0
    earlier: int = 0

    @classmethod
    def of(cls, earlier: Earlier) -> "Solved":
        return cls(*earlier, earlier.coordinates[:0], earlier=len(earlier.numbers))

    def plus(self, design: BudgetDesign, blocks: Iterable[tuple[int, Array]], failures: list[Failure]) -> "Solved":
        """The blocks leave out the nodes that have failed."""
        solved = list(blocks)
        rows = np.array([start + row for start, values in solved for row in range(len(values))], dtype=int)
        found = [self.values] * bool(len(self.numbers)) + [values for _, values in solved]
        if len({each.shape[1] for each in found}) > 1:
            raise ModelError("The earlier solves have another number of outputs than the model. Make them agree.")
        numbers, lost = np.r_[self.numbers, design.numbers[rows]], [each.node for each in failures]
        order = np.lexsort((np.arange(len(numbers)) < len(self.numbers), np.where(numbers < 0, 2**40, numbers)))
        return replace(
            self,
            coordinates=np.r_[self.coordinates, design.coordinates[rows]][order],
            numbers=numbers[order],
            values=np.concatenate(found)[order] if found else self.values,
            failed=np.r_[self.failed, design.coordinates[lost]],
            failures=self.failures + failures,
            failed_aimed=self.failed_aimed + int((design.numbers[lost] == AIMED).sum()),
        )

    @property
    def count(self) -> int:
        """With the failures."""
        return len(self.numbers) + len(self.failed)

    @property
    def aimed(self) -> int:
        return int((self.numbers == AIMED).sum()) + self.failed_aimed

    @property
    def failed_share(self) -> float:
        """Of those that cover the inputs evenly."""
        return (len(self.failed) - self.failed_aimed) / (self.count - self.aimed)

    @property
    def blocks(self) -> Array:
        numbers = np.where(self.numbers < 0, 2**20 + np.cumsum(self.numbers < 0), self.numbers)
        return BudgetDesign(self.coordinates, self.coordinates[:, :0], numbers).blocks

    def next_size(self, budget: int, rounds: list[int]) -> int:
        """Of the first of these `rounds`, which share what is left of the budget."""
        return min(rounds[0], -(-(budget - self.count) // len(rounds)))
