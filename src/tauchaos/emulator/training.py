"""The training data: input values x and outputs, from any design."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from tauchaos.common.checks import Array

FOLDS, ROWS_PER_STRETCH = 4, 16
# A kernel is learnt from at most so many solves, and then serves all.
LEARNING_SOLVES = 768
# A field's modes fall into these bands, from large scales to small.
BAND_EDGES = (0, 16, 64, 256)


def band_weights(x: Array, runs: list[slice]) -> Array:
    """The matrix that takes x² to the energy of each band; (coordinates, bands). Single numbers share one band.

    The energies stand for σ and the lengths, which the emulator does not know. They add up to 1 on average, and a
    band counts with the root of its width, since a narrow one is a noisy witness.
    """
    numbers = np.arange(x.shape[1])
    bands = [np.isin(numbers, [run.start for run in runs if run.stop == run.start + 1])]
    for run in (each for each in runs if each.stop > each.start + 1):
        edges = [run.start + edge for edge in BAND_EDGES if 2 * edge <= run.stop - run.start]
        bands += [(numbers >= low) & (numbers < high) for low, high in pairwise([*edges, run.stop])]
    masks = np.column_stack([band for band in bands if band.any()])
    shares = np.sqrt(masks.sum(axis=0))
    return masks * shares / shares.sum() / ((x**2).mean(axis=0) @ masks + 1e-300)


def fills(solves: int, dim: int) -> bool:
    """Whether there are solves for every corner of so many dimensions. What a fit then leaves is no function of x."""
    return dim <= np.log2(solves)


@dataclass(frozen=True)
class TrainingData:
    """`values` has a column for each output. Consecutive rows with one label in `blocks` are left out together.

    `runs` are the stretches of coordinates whose importance is likely to fall, such as one field's modes.
    A lone output may be known only to lie in `intervals`. Its values and `site_variances` then stand in for those.
    """

    x: Array
    values: Array
    blocks: Array
    runs: list[slice]
    bands: Array
    site_variances: Array
    intervals: Array | None = None

    @classmethod
    def of(cls, x: Array, values: Array, runs: list[slice], blocks: Array) -> "TrainingData":
        return cls(x, values, blocks, runs, band_weights(x, runs), np.zeros(len(x)))

    @cached_property
    def energies(self) -> Array:
        return self.x**2 @ self.bands

    @property
    def is_scarce(self) -> bool:
        """With so few solves for each coordinate, many outputs gain nothing from smaller groups."""
        return len(self.x) < 4 * self.x.shape[1]

    @property
    def folds(self) -> Array:
        """A mask for each. A stretch of a Sobol sequence is even by itself, and every fourth point is not."""
        stretch = min(ROWS_PER_STRETCH, len(self.x) // FOLDS)
        return np.arange(len(self.x)) // stretch % FOLDS == np.arange(FOLDS)[:, None]

    @property
    def learning_rows(self) -> Array:
        """Whole stretches, from all over the data."""
        stretches = np.arange(len(self.x)) // ROWS_PER_STRETCH
        kept = np.random.default_rng(0).permutation(stretches[-1] + 1)[: LEARNING_SOLVES // ROWS_PER_STRETCH]
        return np.flatnonzero(np.isin(stretches, kept))

    def attuned(self, some: "TrainingData", predicted: Array) -> "TrainingData":
        """With bands whose sum follows the size of the residuals. Each keeps a quarter of its weight."""
        from scipy.optimize import nnls

        # Unless the bands' shares vary by more than chance, as with an unknown length, all say the same.
        logs = np.log(some.energies + 1e-30) - np.log(some.energies.sum(axis=1, keepdims=True) + 1e-30)
        lower, upper = np.quantile(logs, [0.16, 0.84], axis=0)
        if some.intervals is not None or ((upper - lower) / 2 < 2 * np.sqrt(2 / (self.bands > 0).sum(axis=0))).all():
            return self
        sizes, factors = np.sqrt(((some.values - predicted) ** 2).mean(axis=1)), np.ones(self.bands.shape[1])
        for _ in range(3):
            weights = 1 / (some.energies @ factors + 0.1)
            found = nnls(some.energies * weights[:, None], sizes * weights)[0] + 1e-300
            factors = 0.25 + 0.75 * found / (some.energies @ found).mean()
        return replace(self, bands=self.bands * factors)

    def rows(self, rows: Array) -> "TrainingData":
        picked = {name: getattr(self, name)[rows] for name in ("x", "values", "blocks", "site_variances")}
        return replace(self, **picked, intervals=None if self.intervals is None else self.intervals[:, rows])

    def with_values(self, values: Array) -> "TrainingData":
        return replace(self, values=values, site_variances=np.zeros(len(values)), intervals=None)
