"""A budget's fit, given observed outputs."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any

import numpy as np

from tauchaos.common import progress
from tauchaos.common.checks import Array
from tauchaos.common.named_axes import Variables, restored, variables_of
from tauchaos.emulator.emulator import Emulator, Group
from tauchaos.inputs.law import Law
from tauchaos.questions.distributions import Distribution
from tauchaos.questions.forecasts import Forecast
from tauchaos.questions.observations import Observations
from tauchaos.questions.posterior import Drawn, Posterior
from tauchaos.questions.sample import resampled
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.budget_fit import BudgetFit, one_thread, pieces
from tauchaos.surrogate.fit import MEAN, Estimate

SCREENING_POINTS, MOST_KEPT, OUTPUTS_PER_BLOCK = 2048, 256, 256


@dataclass(frozen=True)
class PosteriorFit(BudgetFit):
    """The observed outputs have an emulator of their own, which stays whatever outputs are kept."""

    observations: Observations = field(kw_only=True)
    posteriors: dict[bytes, Posterior] = field(default_factory=dict, compare=False)

    @classmethod
    def given(cls, fit: BudgetFit, columns: Array, values: Array, noise: Array) -> "PosteriorFit":
        emulator, x = fit.emulator.select(columns), BudgetDesign.drawn(fit.law, SCREENING_POINTS, 2**33).coordinates
        return cls(**_own_fields(fit), observations=Observations.screened(emulator, values, noise, x))

    def variables(self) -> Variables:
        seen, found = self.observations, super().variables()
        arrays = {
            "constants": seen.emulator.constants,
            "values": seen.values,
            "noise": seen.noise,
            "used": 1 * seen.used,
        }
        for index, group in enumerate(seen.emulator.groups):
            found |= variables_of(group, f"observed_{index}/")
        return found | {f"observed/{name}": (("observation",), each) for name, each in arrays.items()}

    @property
    def prior(self) -> BudgetFit:
        return BudgetFit(**_own_fields(self))

    @property
    def of_observed(self) -> "PosteriorFit":
        """The fit of the observed outputs. It answers by cases alone."""
        count, emulator = len(self.observations.values), self.observations.emulator
        empty: dict[str, Any] = {"values": np.empty((len(self.x), count)), "inherited": np.empty((2, 0, count))}
        return replace(self, emulator=emulator, is_complex=False, points=np.zeros(count), stored_table=None, **empty)

    def refitted(self, x: Array, blocks: Array, values: Array, inherited: Array | None = None) -> BudgetFit:
        return replace(self, **_own_fields(super().refitted(x, blocks, values, inherited)), stored_table=None)

    def posterior(self, position: Array) -> Posterior:
        if (key := position.tobytes()) not in self.posteriors:
            if len(self.posteriors) >= MOST_KEPT:
                self.posteriors.clear()
            with one_thread(len(self.x)):
                self.posteriors[key] = Posterior.of(self.law, self.observations, position)
        return self.posteriors[key]

    def log_likelihood(self, case: Array) -> float:
        return super().log_likelihood(case) + self.posterior(self.law.position(case[None])[0]).log_evidence

    def coordinates(self, xi: Array, case: Array) -> Array:
        posterior = self.posterior(self.law.position(case[None])[0])
        return posterior.coordinates(posterior.normal.about(xi))

    def drawn(self, position: Array, rng: np.random.Generator | None = None) -> Drawn:
        posterior = self.posterior(position)
        return posterior.sample(rng.standard_normal((posterior.points, posterior.dim)) if rng else None)

    def mean_slopes(self, case: Array) -> Array:
        normal = self.posterior(self.law.position(case[None])[0]).normal
        return (normal.about(super().mean_slopes(case).T) - normal.mean).T

    def forecasts(self, position: Array, drawn: Drawn | None = None) -> Iterator[Forecast]:
        drawn = drawn or self.drawn(position)
        for group in (piece for each in self.emulator.groups for piece in pieces(each, OUTPUTS_PER_BLOCK)):
            yield Forecast.of(self.posterior(position), group, drawn)

    def weighted_coordinates(self, case: Array, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        drawn = self.drawn(self.law.position(case[None])[0], rng)
        return drawn.adjusted(drawn.x), drawn.weights

    def samples(self, count: int, case: Array, outputs: Array, seed: Any) -> Array:
        few, rng, position = self.select(outputs), np.random.default_rng(seed), self.law.position(case[None])[0]
        assert isinstance(few, PosteriorFit)
        blocks, posterior = list[Array](), self.posterior(position)
        while sum(map(len, blocks)) < count:
            drawn = self.drawn(position, rng)
            rows = resampled(drawn.weights, int(1 / (drawn.weights**2).sum()), rng)
            normals, found = (
                rng.standard_normal((len(rows), len(self.x))),
                np.tile(few.emulator.constants, (len(rows), 1)),
            )
            for each in few.forecasts(position, replace(drawn, own=0 * drawn.own)):
                # The part of the residuals that the observed ones leave, with the outputs' correlation.
                loadings = np.pad(posterior.loadings, [(0, len(self.x) - len(posterior.loadings)), (0, 0)])
                rest = each.group.noise.residuals * np.hypot(each.rest, np.linalg.norm(each.coupling, axis=0))
                rest -= loadings @ each.coupling
                rest *= each.is_random * each.rest / (np.linalg.norm(rest, axis=0) + 1e-300)
                found[:, each.group.outputs] = each.group.warp(each.z[rows] + normals @ rest)
            blocks.append(found)
        return few._joined(np.concatenate(blocks)[:count], MEAN)

    def _varying(
        self, cases: Array, points: int, asked: Mapping[str, Array], with_errors: bool
    ) -> Iterator[tuple[int, int, Distribution]]:
        for row, position in enumerate(self.law.position(cases) if self.emulator.groups else []):
            for each in self.forecasts(position):
                for column, found in zip(each.group.outputs, each.distributions(asked, with_errors), strict=True):
                    yield row, column, replace(found, unseen=self.failed)

    def sobol(self, case: Array, sets: list[slice] | None, with_errors: bool, work: float) -> Estimate:
        """To first order. The observations make the inputs depend on each other, so the indices need not add up."""
        normal, slopes = self.posterior(self.law.position(case[None])[0]).normal, self.mean_slopes(case)
        identity, variance = np.eye(self.dim), self.variance(case[None])[0] + 1e-300
        found = np.empty((2, len(sets or identity), self.size))
        for which, power in enumerate((1, -1)):
            root = normal.about(identity, power) - normal.about(0 * identity, power)
            matrix, pulls = root @ root, root @ slopes
            for index, own in enumerate(sets or [slice(each, each + 1) for each in range(self.dim)]):
                found[which, index] = (pulls[own].conj() * np.linalg.solve(matrix[own, own], pulls[own])).real.sum(
                    axis=0
                )
        missed = np.abs(1 - (np.abs(slopes) ** 2).sum(axis=0) / variance)
        found, relative = np.clip(found / variance, 0, 1), self.errors(case[None])[1][0] / np.sqrt(variance)
        return Estimate(found, np.hypot(missed, 2 * relative * found))

    def _integrated(self, positions: Array, most_points: int | None = None) -> Array:
        found = np.zeros((4, len(positions), self.values.shape[1]))
        found[MEAN] = self.emulator.constants
        with one_thread(len(self.x)):
            for row, position in enumerate(progress.shown(positions, "statistics", "cases")):
                for each in self.forecasts(position):
                    found[:, row, each.group.outputs] = each.moments()
        return found


def restored_fit(arrays: Mapping[str, Array], law: Law | None) -> BudgetFit:
    """Given the observations, if the arrays have any."""
    fit = BudgetFit.restored(arrays, law)
    if "observed/values" not in arrays:
        return fit
    count = sum(name.startswith("observed_") and name.endswith("/amplitude") for name in arrays)
    groups = [restored(Group, arrays, f"observed_{index}/") for index in range(count)]
    constants, values, noise, used = (arrays[f"observed/{name}"] for name in ("constants", "values", "noise", "used"))
    observations = Observations(Emulator(groups, constants), values, noise, used > 0)
    return PosteriorFit(**_own_fields(fit), observations=observations, stored_table=fit.stored_table)


def _own_fields(fit: BudgetFit) -> dict[str, Any]:
    """Those that do not depend on the observations."""
    names = {each.name for each in fields(BudgetFit) if each.init} - {"stored_table", "counted"}
    return {name: getattr(fit, name) for name in names}
