"""A group of outputs at one case of the unknowns, as a function of a few standard normal numbers.

The inputs' own random numbers may be thousands. The group sees only their products with its leading directions, one
more number for the rest of each output's linear term, and the bands' energies. So the sample is right for each
output by itself, which is all that an answer needs.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.common.named_axes import members
from tauchaos.emulator.emulator import Group
from tauchaos.emulator.noise import hats
from tauchaos.emulator.process import Features
from tauchaos.emulator.warps import Warp
from tauchaos.inputs.law import Law
from tauchaos.questions.replicates import CHANCES, Outcome

ENTRIES_IN_CACHE, BASIS_ENTRIES = 2**15, 2**19
# The coordinates' variances come from so many vectors of orthogonal signs.
PROBES = 32


def _split(normals: Array, law: Law, drivers: int) -> list[Array]:
    """The strongest axes come first, where the sample is most even, and wider. Then the rest of the linear term, the
    noise, the bounded inputs, the other axes, and the rest of each energy.
    """
    axes = drivers - len(law.bounded)
    return np.hsplit(normals, np.cumsum([min(axes, 3), 1, 1, len(law.bounded), max(axes - 3, 0)]))


@dataclass(frozen=True)
class _Energies:
    """Each is a quadratic form in (1, drivers), plus a log-normal `rest` whose logarithm has this `scatter`."""

    forms: Array
    rest: Array
    scatter: Array

    @classmethod
    def of(cls, law: Law, position: Array, axes: Array, bands: Array) -> "_Energies":
        from scipy.linalg import hadamard

        has_rest = axes.shape[1] < law.latent
        probes = hadamard(PROBES)[: PROBES * has_rest, np.arange(law.latent) % PROBES]
        normals = np.vstack([np.zeros(law.latent), axes.T, probes])
        x = law.coordinates(np.tile(position, (len(normals), 1)), normals)
        x[1:] -= x[0]
        loadings, probed = np.split(x, [1 + axes.shape[1]])
        seen = (loadings[1:] ** 2).sum(axis=0)
        unseen = (probed**2).sum(axis=0) / PROBES - seen * has_rest
        rest = np.maximum(unseen @ bands, 0)
        variance = (2 * unseen * (unseen + seen) + 4 * x[0] ** 2 * unseen).clip(0) @ bands**2
        scatter = np.sqrt(np.log1p(np.minimum(variance / (rest**2 + 1e-300), 2)))
        return cls(np.array([(loadings * band) @ loadings.T for band in bands.T]), rest, scatter)

    def __call__(self, terms: Array, normals: Array) -> Array:
        # A trend in the energies is never exact, so single precision will do.
        terms = terms.astype(np.float32)
        seen = np.column_stack([np.einsum("nm,nm->n", terms @ form, terms) for form in self.forms.astype(np.float32)])
        return np.maximum(seen, 0) + self.rest * np.exp(self.scatter * normals - self.scatter**2 / 2)


@dataclass(frozen=True)
class Response:
    """The first row of each `Features` array is the offset, and the others are the loadings of the drivers.

    `private` is the loading of the rest of each output's linear term. A grid's `inherited` errors, and the share of
    the outcomes that are `unseen`, are doubts beyond the emulator's.
    """

    law: Law
    group: Group
    loadings: Features
    energies: _Energies
    draw_loadings: Array
    private: Array
    private_draws: Array
    is_random: bool
    inherited: Array
    unseen: float = 0

    @property
    def dim(self) -> int:
        return len(self.loadings.along) + 1 + len(self.energies.rest)

    @property
    def warp(self) -> Warp:
        return self.group.warp

    def select(self, columns: Array | slice) -> "Response":
        return replace(
            self,
            group=members(self.group, columns),
            loadings=self.loadings._replace(linear=self.loadings.linear[:, columns]),
            **{name: getattr(self, name)[..., columns] for name in ("private", "private_draws", "inherited")},
        )

    def outcomes(self, normals: Array, with_draws: bool) -> Iterator[Outcome]:
        """For a few outputs at a time, which then stay in the processor's cache."""
        first, private, scores, limited, others, scatter = _split(normals, self.law, len(self.loadings.along) - 1)
        drivers = np.hstack([self.law.drivers(limited), first, others])
        terms, process = np.c_[np.ones(len(normals)), drivers], self.group.process
        along, across, slant = (terms @ each for each in self.loadings[:3])
        at = Features(
            along, across, slant, self.energies(terms, scatter), terms @ self.draw_loadings if with_draws else terms
        )
        basis, shares, terms = process.basis(at), hats(scores[:, 0]), np.c_[terms, private]
        draws = process.draws(at, basis) if with_draws else terms[:, :0]
        is_error = not (self.is_random or self.group.noise.is_own[0])
        for start in range(0, len(self.private), step := max(32, ENTRIES_IN_CACHE // len(normals))):
            few = self.select(slice(start, start + step))
            linear = (np.vstack([few.loadings.linear, few.private]).T @ terms.T).T
            fit = few.group.process.mean(at._replace(linear=linear), basis)
            yield Outcome(few.group, at, fit, shares, draws, (private[:, 0], few.private_draws), is_error)

    def __call__(self, normals: Array) -> Array:
        blocks = np.array_split(normals, 1 + len(normals) * len(self.group.process.dual) // BASIS_ENTRIES)
        return np.vstack([np.hstack([each.z for each in self.outcomes(block, False)]) for block in blocks])

    def replicates(self, normals: Array, weights: Array, scores: Array, deviation: float) -> Array:
        """Of a lone output, whose z has these normal `scores` at the points; (points, replicates)."""
        z = next(self.outcomes(normals, with_draws=True)).replicates(weights)[:, :, 0]
        return z + deviation * (self.inherited[0] * CHANCES[2] + self.inherited[1] * CHANCES[3] * scores[:, None])


class Measure:
    """From a position of the unknowns to a group's `Response` there."""

    def __init__(self, law: Law, group: Group) -> None:
        process, self._law, self._group = group.process, law, group
        parts = [
            group.leading,
            process.directions,
            group.jump.normal,
            group.noise.direction,
            process.linear,
            process.draw_linear,
        ]
        self._projector, self._ends = law.projector(np.hstack(parts)), np.cumsum([each.shape[1] for each in parts])

    def _axes(self, factor: Array) -> Array:
        """The drivers' orthonormal directions among the law's random numbers."""
        law = self._law
        normal = np.setdiff1d(np.arange(law.latent), law.bounded)
        # Gram–Schmidt keeps the order of the directions, and with fixed signs it changes smoothly with the position.
        found, triangle = np.linalg.qr(factor[normal, : self._ends[0]])
        axes = np.zeros((law.latent, len(law.bounded) + found.shape[1]))
        axes[law.bounded, np.arange(len(law.bounded))] = 1
        axes[normal, len(law.bounded) :] = found * np.where(triangle.diagonal() < 0, -1, 1)
        return axes

    def lifted(self, position: Array, normals: Array, rng: np.random.Generator) -> Array:
        """The law's random numbers for these points of a lone output's response. What it does not see is drawn."""
        axes = self._axes(factor := self._projector(position)[1])
        first, private, _, limited, others, scatter = _split(normals, self._law, axes.shape[1])
        seen, energies = np.c_[limited, first, others], _Energies.of(self._law, position, axes, self._group.bands)
        own = factor[:, self._ends[3]] - axes @ (axes.T @ factor[:, self._ends[3]])
        if np.linalg.norm(own) > 1e-6 * np.linalg.norm(factor[:, self._ends[3]]):
            axes, seen = np.c_[axes, own / np.linalg.norm(own)], np.c_[seen, private]
        rest = rng.standard_normal((len(normals), len(axes)))
        rest -= rest @ axes @ axes.T
        sizes = np.average(np.exp(energies.scatter * scatter - energies.scatter**2 / 2), 1, energies.rest + 1e-300)
        sizes *= (len(axes) - axes.shape[1]) / ((rest**2).sum(axis=1) + 1e-9)
        return seen @ axes.T + np.sqrt(sizes)[:, None] * rest

    def __call__(self, position: Array) -> Response:
        law, (offset, factor) = self._law, self._projector(position)
        loadings = (axes := self._axes(factor)).T @ factor
        _, along, across, slant, linear, draws = np.hsplit(np.vstack([offset, loadings]), self._ends[:-1])
        own, drawn = np.hsplit(factor[:, self._ends[3] :], [linear.shape[1]])
        private = np.einsum("dp,dp->p", own, own)
        private = np.sqrt(np.maximum(private * (1 - 1e-14) - (linear[1:] ** 2).sum(axis=0), 0))
        by_draws = (drawn.T @ own - draws[1:].T @ linear[1:]) / np.where(private > 0, private, np.inf)
        energies, features = (
            _Energies.of(law, position, axes, self._group.bands),
            Features(along, across, slant, along[:, :0], linear),
        )
        is_random, none = bool(np.abs(factor).max(initial=0) > 1e-15), np.zeros((2, len(private)))
        return Response(law, self._group, features, energies, draws, private, by_draws, is_random, none)
