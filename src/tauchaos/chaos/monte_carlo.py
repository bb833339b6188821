"""Seeded antithetic samples, and moments that merge in any order."""

from dataclasses import dataclass

import numpy as np

from tauchaos.chaos.sampling import antithetic, lasting_normals, sobol_normals
from tauchaos.common.checks import Array

PAIRS_PER_SEED = 512


@dataclass
class Moments:
    count: int
    mean: Array
    squares: Array

    @classmethod
    def of(cls, values: Array) -> "Moments":
        mean = values.mean(axis=0)
        centred = values - mean
        return cls(len(values), mean, np.einsum("np,np->p", centred, centred.conj()).real)

    def merge(self, other: "Moments") -> None:
        """Chan's update, which never subtracts large sums."""
        count, step = self.count + other.count, other.mean - self.mean
        self.squares = self.squares + other.squares + np.abs(step) ** 2 * (self.count * other.count / count)
        self.count, self.mean = count, self.mean + step * (other.count / count)


class Samples:
    """Independent groups of pairs, whose spread gives the standard errors. A node depends on its number alone."""

    def __init__(self, dim: int, size: int, seed: int, quasi: bool) -> None:
        self.dim, self.size, self._seed, self._quasi = dim, size, seed, quasi
        self.groups = 16 if quasi else 32
        self._group_size = size // self.groups

    def nodes(self, start: int, stop: int) -> Array:
        length = self._group_size // 2 if self._quasi else PAIRS_PER_SEED
        first, last, points = start // 2, (stop + 1) // 2, []
        for block in range(first // length, (last - 1) // length + 1):
            low, high, seed = max(first - block * length, 0), min(last - block * length, length), [self._seed, block]
            points.append(
                sobol_normals(seed, self.dim, low, high) if self._quasi else lasting_normals(seed, high, self.dim)[low:]
            )
        return antithetic(np.concatenate(points), start, stop)

    def add(self, sums: dict[int, Moments], start: int, values: Array) -> None:
        for group in range(start // self._group_size, (start + len(values) - 1) // self._group_size + 1):
            moments = Moments.of(
                values[max(group * self._group_size - start, 0) : (group + 1) * self._group_size - start]
            )
            if sums.setdefault(group, moments) is not moments:
                sums[group].merge(moments)

    def statistics(self, sums: dict[int, Moments]) -> dict[str, Array]:
        means = np.array([sums[group].mean for group in range(self.groups)])
        mean = means.mean(axis=0)
        variances = np.array([sums[group].squares for group in range(self.groups)]) / self._group_size
        variances += np.abs(means - mean) ** 2
        noise = [each.std(axis=0, ddof=1) / np.sqrt(self.groups) for each in (means, variances)]
        return {"mean": mean, "variance": variances.mean(axis=0), "mean_noise": noise[0], "variance_noise": noise[1]}


class PlainSobol(Samples):
    """One scrambled sequence with no pairs, as a modeller would sample. It has moments after every 64 solves."""

    def __init__(self, dim: int, size: int, seed: int) -> None:
        super().__init__(dim, size, seed, quasi=True)
        self.groups, self._group_size = -(-size // 64), 64

    def nodes(self, start: int, stop: int) -> Array:
        return sobol_normals(self._seed, self.dim, start, stop)

    def statistics(self, sums: dict[int, Moments]) -> dict[str, Array]:
        total, rows = sums[0], []
        for group in range(self.groups):
            if group:
                total.merge(sums[group])
            rows.append((total.count, total.mean, total.squares / (total.count - 1)))
        return dict(zip(("solves", "mean", "variance"), map(np.array, zip(*rows, strict=True)), strict=True))
