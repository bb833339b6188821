"""A grid method's fit. Its one unknown is τ, so a case is [τ]. Its moments and Sobol indices are exact."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.hermite import Basis
from tauchaos.common.checks import Array
from tauchaos.common.named_axes import Variables
from tauchaos.emulator.warps import Warp
from tauchaos.questions.distributions import Distribution, distributions
from tauchaos.questions.events import Event
from tauchaos.questions.extremes import polynomial_extremes
from tauchaos.questions.sample import balanced_normals
from tauchaos.surrogate.chaos_response import ChaosResponse, leading_rotation
from tauchaos.surrogate.errors import ESTIMATES, KNOTS
from tauchaos.surrogate.fit import MEAN, POINTS, Estimate, Fit, evenly_weighted
from tauchaos.surrogate.part import Part, evaluate, moments, output_count, selected

VALUES_PER_BLOCK = 2**23
# A deviation whose error is above this share of it.
DIVERGING = 0.5


@dataclass(frozen=True)
class ChaosFit:
    """`estimates` has each of ESTIMATES at each of `error_taus`. `level` is the grid's."""

    parts: list[Part]
    level: int = 0
    estimates: Array | None = None
    error_taus: Array = field(default_factory=KNOTS.copy)

    is_grid = True

    @classmethod
    def restored(cls, arrays: Mapping[str, Array], level: int) -> "ChaosFit":
        def expansion(name: str) -> Expansion:
            values, imag = arrays[f"{name}_coefficients"], arrays.get(f"{name}_coefficients_imag")
            return Expansion(Basis(arrays[f"{name}_indices"]), values if imag is None else values + 1j * imag)

        parts = [
            Part(
                arrays[f"{group}/outputs"],
                expansion(f"{group}/local"),
                arrays.get(f"{group}/directions"),
                expansion(f"{group}/ambient") if f"{group}/ambient_indices" in arrays else None,
            )
            for group in (f"part_{i}" for i in range(sum(name.endswith("/local_indices") for name in arrays)))
        ]
        estimates = [arrays[key] for name in ESTIMATES if (key := f"estimates/{name}") in arrays]
        return cls(parts, level, np.array(estimates) if estimates else None, arrays["estimates/tau"])

    def variables(self) -> Variables:
        variables: Variables = {"estimates/tau": (("tau",), self.error_taus)}
        for name, each in zip(ESTIMATES, [] if self.estimates is None else self.estimates, strict=False):
            variables[f"estimates/{name}"] = ("tau", "output"), each
        for index, part in enumerate(self.parts):
            group = f"part_{index}/"
            variables[group + "outputs"] = ("member",), part.outputs.astype(np.int64)
            if part.directions is not None:
                variables[group + "directions"] = ("ambient_input", "local_input"), part.directions
            for name, expansion in (("local", part.local), ("ambient", part.ambient)):
                if expansion is not None:
                    variables[f"{group}{name}_indices"] = (f"{name}_term", f"{name}_input"), expansion.basis.indices
                    variables[f"{group}{name}_coefficients"] = (f"{name}_term", "member"), expansion.coefficients
        return variables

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

    @property
    def default_samples(self) -> int:
        return 2 ** int(np.clip(np.log2(VALUES_PER_BLOCK / self.dim), 13, 16))

    def __call__(self, xi: Array, case: Array) -> Array:
        return evaluate(self.parts, xi if case[0] == 1 else case[0] * xi)

    def mean(self, cases: Array) -> Array:
        return moments(self.parts, cases[:, 0], 0)

    def variance(self, cases: Array) -> Array:
        return moments(self.parts, cases[:, 0], 1)

    def errors(self, cases: Array) -> tuple[Array, Array]:
        mean, std, _ = self._estimated(cases)
        return mean, std

    def survey(self, cases: Array, counts_itself: bool = True) -> list[Array]:
        return [self.mean(cases), np.sqrt(self.variance(cases)), *self.errors(cases)]

    def extremes(self, low: Array, high: Array, statistic: int, is_rough: bool = False) -> Estimate:
        degree = max(k + j for part in self.parts for each in part.polynomials for k, j in each)

        def of(take: Any) -> Array:
            return polynomial_extremes(lambda taus: take(moments(self.parts, taus, statistic)), degree, *low, *high)

        values = of(np.real) + 1j * of(np.imag) if self.is_complex and statistic == MEAN else of(np.real)
        scan = moments(self.parts, taus := np.linspace(low, high, len(KNOTS))[:, 0], statistic).real
        places = np.array([scan.argmin(axis=0), scan.argmax(axis=0)])
        errors = np.take_along_axis(self._estimated(taus[:, None])[statistic], places, 0)
        return Estimate(values if statistic == MEAN else np.sqrt(np.maximum(values, 0)), errors)

    def samples(self, count: int, case: Array, outputs: Array, seed: Any) -> Array:
        few, rng, step = self.select(outputs), np.random.default_rng(seed), 1 + 2**20 // max(self.dim, len(outputs))
        blocks = (rng.standard_normal((min(step, count - start), self.dim)) for start in range(0, count, step))
        return np.concatenate([few(block, case) for block in blocks])

    def distributions(
        self, cases: Array, outputs: Array, points: int, asked: Mapping[str, Array], with_errors: bool
    ) -> Iterator[tuple[int, int, Distribution]]:
        """All τ share one evaluation of the basis."""
        taus, errors = cases[:, 0], self._estimated(cases)[..., outputs]
        for whole in self.parts:
            for part in selected([whole], outputs):
                rotation, step = leading_rotation(whole), max(1, VALUES_PER_BLOCK // (points * len(taus)))
                for start in range(0, len(part.outputs), step):
                    few = part.select(np.arange(len(part.outputs))[start : start + step])
                    rows, own = np.arange(len(taus)).repeat(len(few.outputs)), np.tile(few.outputs, len(taus))
                    at_each = replace(few.at_each(taus), outputs=own)
                    response = ChaosResponse(at_each, rotation, taus[rows], errors[:, rows, own], self.level)
                    yield from zip(rows, own, distributions(response, points, asked, with_errors), strict=True)

    def warp(self) -> Warp:
        return Warp.identity()

    def latent(self, xi: Array, case: Array) -> Array:
        return self(xi, case)[:, 0]

    def coordinates(self, xi: Array, case: Array) -> Array:
        return case[0] * xi

    def mean_slopes(self, case: Array) -> Array:
        xi = balanced_normals(self.dim, max(POINTS, 4 * self.dim))
        return xi.T @ ((values := self(xi, case)) - values[0]) / len(xi)

    def weighted_coordinates(self, case: Array, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        return evenly_weighted(self, case, rng)

    def components(self, case: Array) -> list[tuple[Fit, Array]]:
        return [(self, case)]

    def log_likelihood(self, case: Array) -> float:
        return 0

    def counting_failures(self, event: Event) -> None:
        return None

    def sobol(self, case: Array, sets: list[slice] | None, with_errors: bool, work: float) -> Estimate:
        found, variance = (
            np.empty((2, len(sets) if sets else self.dim, self.size)),
            self.variance(case[None])[0] + 1e-300,
        )
        for part in self.parts:
            found[..., part.outputs] = part.set_variances(case[0], sets) if sets else part.partial_variances(case[0])
        found = np.clip(found, 0, variance) / variance
        # The missing variance may belong to any input, and each part of the variance may be as wrong as the whole.
        _, std, residual = np.minimum(self._estimated(case[None])[:, 0], np.sqrt(variance)) / np.sqrt(variance)
        return Estimate(found, np.hypot(residual**2, 2 * std * np.sqrt(found * (1 - found))))

    def select(self, outputs: Array) -> "ChaosFit":
        estimates = None if self.estimates is None else self.estimates[..., outputs]
        return replace(self, parts=selected(self.parts, outputs), estimates=estimates)

    def method(self, settings: dict[str, Any]) -> str:
        text, ranks = f", degree {settings['degree']}, level {settings['level']}", self._ranks
        if self.parts[0].directions is None:
            return text
        return f"{text}, {len(ranks)} subdomains of rank {min(ranks)}" + f" to {max(ranks)}" * (max(ranks) > min(ranks))

    def remedy(self, settings: dict[str, Any], shares: Array) -> str:
        fixes = [f"raise degree (now {settings['degree']})"]
        if min(self._ranks) < self.dim:
            setting = "max_rank" if settings.get("max_rank") in self._ranks else "rank"
            fixes.insert(0, f"raise {setting} (now {settings[setting]}) or the number of subdomains")
        if settings["method"] == "paper":
            fixes.insert(0, "use the refined method")
        rough = " An error this large suggests a kink or a resonance, and then a lower degree can do better."
        return f"To improve it, {', '.join(fixes)}, lower σ_max, or fit with a budget." + rough * bool(
            shares.max() > DIVERGING
        )

    @property
    def _ranks(self) -> list[int]:
        return [part.local.basis.dim for part in self.parts]

    def _estimated(self, cases: Array) -> Array:
        """Each of ESTIMATES; (3, cases, outputs)."""
        if self.estimates is None:
            return np.full((3, len(cases), self.size), np.nan)
        taus, knots = cases[:, 0], self.error_taus
        left = np.clip(np.searchsorted(knots, taus) - 1, 0, len(knots) - 2)
        share = np.minimum((taus - knots[left]) / np.diff(knots)[left], 1)[:, None]
        # Past σ_max nothing was solved, so the best guess is the growth of the first missing degree.
        growth = np.maximum(cases, 1) ** (self.level + 1)
        return growth * ((1 - share) * self.estimates[:, left] + share * self.estimates[:, left + 1])
