"""A grid method's fit. Its one unknown is τ, so a case is [τ]."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.surrogate import questions
from tauchaos.surrogate.errors import KNOTS, Errors
from tauchaos.surrogate.part import Part, evaluate, moments, output_count, selected


@dataclass(frozen=True)
class ChaosFit:
    """`estimates` has a row for each of `error_taus`. `level` is the grid's."""

    parts: list[Part]
    level: int = 0
    estimates: Errors | None = None
    error_taus: Array = field(default_factory=KNOTS.copy)

    default_samples = 2**16

    @property
    def dim(self) -> int:
        return self.parts[0].dim

    @property
    def size(self) -> int:
        return output_count(self.parts)

    @property
    def is_complex(self) -> bool:
        return any(np.iscomplexobj(part.local.coefficients) for part in self.parts)

    @property
    def has_errors(self) -> bool:
        return self.estimates is not None

    def __call__(self, xi: Array, case: Array) -> Array:
        return evaluate(self.parts, xi if case[0] == 1 else case[0] * xi)

    def moment(self, cases: Array, which: int) -> Array:
        return moments(self.parts, cases[:, 0], which)

    def errors(self, cases: Array) -> tuple[Array, Array]:
        assert self.estimates is not None
        taus, knots = cases[:, 0], self.error_taus
        left = np.clip(np.searchsorted(knots, taus) - 1, 0, len(knots) - 2)
        share = np.minimum((taus - knots[left]) / np.diff(knots)[left], 1)[:, None]
        # Past σ_max nothing was solved, so the best guess is the growth of the first missing degree.
        growth = np.maximum(cases, 1) ** (self.level + 1)
        mean, std = (growth * ((1 - share) * at[left] + share * at[left + 1]) for at in vars(self.estimates).values())
        return mean, std

    def extremes(self, low: Array, high: Array, which: int, is_rough: bool = False) -> Array:
        degree = max(k + j for part in self.parts for each in part.polynomials for k, j in each)

        def of(take: Any) -> Array:
            return np.array(
                questions.extremes(lambda taus: take(moments(self.parts, taus, which)), degree, *low, *high)
            )

        return of(np.real) + 1j * of(np.imag) if self.is_complex and not which else of(np.real)

    def samples(self, count: int, case: Array, outputs: Array, seed: Any) -> Array:
        return questions.samples(self.parts, count, float(case[0]), outputs, seed)

    def sorted_samples(self, cases: Array, outputs: Array, count: int) -> Iterator[Array]:
        return questions.sorted_samples(self.parts, cases[:, 0], outputs, count, seed=0)

    def partial_variances(self, case: Array, sets: list[slice] | None) -> Array:
        found = np.empty((2, len(sets) if sets else self.dim, self.size))
        for part in self.parts:
            found[..., part.outputs] = part.set_variances(case[0], sets) if sets else part.partial_variances(case[0])
        return found

    def select(self, outputs: Array) -> "ChaosFit":
        estimates = self.estimates and Errors(self.estimates.mean[:, outputs], self.estimates.std[:, outputs])
        return replace(self, parts=selected(self.parts, outputs), estimates=estimates)
