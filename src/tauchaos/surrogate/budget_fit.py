"""A budget's fit: the emulator of its solves, with the law that says where each case puts the inputs."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from tauchaos.common import progress
from tauchaos.common.checks import Array
from tauchaos.common.limits import DEFAULT_LIMITS
from tauchaos.common.named_axes import Variables, members, restored, variables_of
from tauchaos.emulator.emulator import Emulator, Group
from tauchaos.emulator.fitting import emulate
from tauchaos.emulator.training import TrainingData
from tauchaos.emulator.warps import Warp
from tauchaos.inputs.law import Law, ScaledNormals
from tauchaos.questions.constant import Constant
from tauchaos.questions.distributions import Distribution, distributions
from tauchaos.questions.events import Event, censored
from tauchaos.questions.extremes import extremes
from tauchaos.questions.measure import Measure, Response
from tauchaos.questions.moments import moments, points_needed
from tauchaos.questions.sample import balanced_normals
from tauchaos.questions.sensitivity import Swaps
from tauchaos.questions.table import Table, table_positions
from tauchaos.surrogate.errors import KNOTS
from tauchaos.surrogate.fit import MEAN, MEAN_ERROR, STD, STD_ERROR, Counted, Estimate, Fit, evenly_weighted

# A question about more cases than this reads the table.
FEW_CASES = 32
VALUES_PER_BLOCK = 2**23
STORED = {
    "coordinates": ("solve", "coordinate"),
    "blocks": ("solve",),
    "values": ("solve", "output"),
    "failed": ("one",),
    "inherited": ("moment", "knot", "column"),
    "constants": ("column",),
    "points": ("column",),
}


def one_thread(solves: int) -> Any:
    """NumPy and SciPy each bring a pool of threads, and on small matrices the two only wait for each other."""
    import scipy.linalg  # noqa: F401  # its threads can be limited only once it is loaded
    from threadpoolctl import threadpool_limits

    return threadpool_limits(1 if solves <= 2048 else None, "blas")


def pieces(group: Group, most: int) -> list[Group]:
    return [members(group, slice(start, start + most)) for start in range(0, len(group.outputs), max(most, 1))]


@dataclass(frozen=True)
class BudgetFit:
    """All arrays are real, with a column for each output. If `is_complex`, the imaginary parts follow the real ones.

    `x` and `values` are the solves. Those at `failed_x` gave no values, and are the share `failed` of an even design.
    A fit to a grid's surrogate has that one's errors as `inherited`: of the mean and the deviation, at each of KNOTS,
    as shares of the deviation. Each column's moments take so many `points`, whatever other columns are kept.
    """

    law: Law
    x: Array
    blocks: Array
    values: Array
    is_complex: bool
    failed: float
    inherited: Array
    emulator: Emulator
    points: Array
    failed_x: Array
    stored_table: Table | None = None
    counted: dict[Any, Counted] = field(default_factory=dict, compare=False)
    _known: dict[bytes, Array] = field(default_factory=dict, init=False, compare=False)

    is_grid, has_errors, default_samples = False, True, 2**14

    @classmethod
    def of(
        cls,
        law: Law,
        x: Array,
        blocks: Array,
        values: Array,
        failed: float = 0,
        inherited: Array | None = None,
        alone: Sequence[int] = (),
    ) -> "BudgetFit":
        """From any coordinates `x`. Consecutive rows with one label in `blocks` are left out together."""
        is_complex, positions = np.iscomplexobj(values), table_positions(law)
        columns = np.hstack([values.real, values.imag]) if is_complex else values
        inherited = np.zeros((2, 0, columns.shape[1])) if inherited is None else inherited
        with one_thread(len(x)):
            emulator = emulate(TrainingData.of(law.features(x), columns, law.runs, blocks), alone)
            points, widest = np.zeros(columns.shape[1], dtype=int), positions[law.spread(positions).argmax()]
            for group in emulator.groups:
                points[group.outputs] = points_needed(Measure(law, group)(widest))
        return cls(law, x, blocks, columns, is_complex, failed, inherited, emulator, points, x[:0])

    @classmethod
    def restored(cls, arrays: Mapping[str, Array], law: Law | None) -> "BudgetFit":
        """Without a `law`, the inputs are τ·ξ."""
        x, blocks, values, failed, inherited, constants, points = (arrays[f"solves/{name}"] for name in STORED)
        if is_complex := "solves/values_imag" in arrays:
            values = np.hstack([values, arrays["solves/values_imag"]])
        count = sum(name.startswith("group_") and name.endswith("/amplitude") for name in arrays)
        failed_x = arrays.get("solves/failed_coordinates", x[:0])
        emulator = Emulator([restored(Group, arrays, f"group_{index}/") for index in range(count)], constants)
        law, table = law or ScaledNormals(x.shape[1]), restored(Table, arrays, "table/")
        return cls(law, x, blocks, values, is_complex, float(failed[0]), inherited, emulator, points, failed_x, table)

    def variables(self) -> Variables:
        arrays = (
            self.x,
            self.blocks,
            self.solves.real,
            np.array([self.failed]),
            self.inherited,
            self.emulator.constants,
            self.points,
        )
        found: Variables = {f"solves/{name}": (STORED[name], each) for name, each in zip(STORED, arrays, strict=True)}
        found["solves/failed_coordinates"] = ("failure", "coordinate"), self.failed_x
        if self.is_complex:
            found["solves/values_imag"] = STORED["values"], self.solves.imag
        for index, group in enumerate(self.emulator.groups):
            found |= variables_of(group, f"group_{index}/")
        return found | variables_of(self.table, "table/")

    @cached_property
    def table(self) -> Table:
        if self.stored_table:
            return self.stored_table
        positions = table_positions(self.law)
        # With several unknowns the table's own error outweighs that of a smaller sample.
        found = self._integrated(positions, 4096) if self.law.unknowns > 1 else self._worked_out(positions)
        found[1:] /= self._envelope(positions)
        return Table(positions, found)

    @property
    def dim(self) -> int:
        return self.law.latent

    @property
    def size(self) -> int:
        return self.values.shape[1] // (1 + self.is_complex)

    @property
    def solves(self) -> Array:
        return self._joined(self.values, MEAN)

    def __call__(self, xi: Array, case: Array) -> Array:
        blocks = np.array_split(xi, 1 + len(xi) * len(self.x) // VALUES_PER_BLOCK)
        return self._joined(np.vstack([self.emulator(self._features(each, case)) for each in blocks]), MEAN)

    def mean(self, cases: Array) -> Array:
        return self._statistic(MEAN, cases)

    def variance(self, cases: Array) -> Array:
        return self._statistic(STD, cases) ** 2

    def errors(self, cases: Array) -> tuple[Array, Array]:
        return self._statistic(MEAN_ERROR, cases), self._statistic(STD_ERROR, cases)

    def survey(self, cases: Array, counts_itself: bool = True) -> list[Array]:
        if len(cases) == 1:
            return [self._statistic(row, cases) for row in range(4)]
        return [self._joined(self._tabulated(row, self.law.position(cases), counts_itself), row) for row in range(4)]

    def extremes(self, low: Array, high: Array, statistic: int, is_rough: bool = False) -> Estimate:
        """The table shows where they lie, and the cases that most outputs share are then worked out."""
        box, parts = self.law.position(np.array([low, high])), 1 + (self.is_complex and statistic != MEAN)

        def at(positions: Array, row: int = statistic) -> Array:
            found = self._tabulated(row, np.tile(positions, (1, parts, 1)) if positions.ndim == 3 else positions)
            return found if parts == 1 else self._joined(found, row)

        values, places = extremes(at, box[0], box[1], is_rough)
        errors = np.array([at(each[None], statistic + 2) for each in places])
        distinct, labels, counts = np.unique(
            places.reshape(values.size, len(box[0])), axis=0, return_inverse=True, return_counts=True
        )
        for label in np.argsort(-counts, kind="stable")[: 0 if is_rough else FEW_CASES // 4]:
            ends, own = np.nonzero(labels.reshape(values.shape) == label)
            few = self._columns(np.r_[own, own + self.size] if parts > 1 else own, parts > 1)
            found = few._worked_out(distinct[label, None])[:, 0]
            values[ends, own], errors[ends, own] = (few._joined(found[row], row) for row in (statistic, statistic + 2))
        return (
            Estimate(values, errors) if parts > 1 else Estimate(self._joined(values, MEAN), self._joined(errors, STD))
        )

    def samples(self, count: int, case: Array, outputs: Array, seed: Any) -> Array:
        few, rng, found = self.select(outputs), np.random.default_rng(seed), []
        is_random = self.law.latent and self.law.envelope(self.law.position(case[None]))[0] > 1e-30
        for start in range(0, count, step := max(1, VALUES_PER_BLOCK // (self.dim + len(self.x) + len(outputs)))):
            x = self._features(rng.standard_normal((min(step, count - start), self.dim)), case)
            found.append(few.emulator.sample(x, rng, bool(is_random)))
        return few._joined(np.concatenate(found), MEAN)

    def distributions(
        self, cases: Array, outputs: Array, points: int, asked: Mapping[str, Array], with_errors: bool
    ) -> Iterator[tuple[int, int, Distribution]]:
        yield from (few := self.select(outputs))._varying(cases, points, asked, with_errors)
        varying = [own for each in few.emulator.groups for own in each.outputs]
        for column in np.setdiff1d(np.arange(len(outputs)), varying):
            # An outcome that no solve met may still have about this probability.
            constant = Constant(few.emulator.constants[[column]], self.failed + 1 / len(self.x))
            found = next(distributions(constant, points, asked, with_errors))
            yield from ((row, column, found) for row in range(len(cases)))

    def _varying(
        self, cases: Array, points: int, asked: Mapping[str, Array], with_errors: bool
    ) -> Iterator[tuple[int, int, Distribution]]:
        for group in (piece for each in self.emulator.groups for piece in pieces(each, VALUES_PER_BLOCK // points)):
            measure = Measure(self.law, group)
            for row, position in enumerate(self.law.position(cases)):
                found = distributions(self._response(measure, position), points, asked, with_errors)
                yield from ((row, column, each) for column, each in zip(group.outputs, found, strict=True))

    def warp(self) -> Warp:
        return self.emulator.groups[0].warp if self.emulator.groups else Warp.identity()

    def latent(self, xi: Array, case: Array) -> Array:
        for group in self.emulator.groups:
            return group.predict(group.features(self._features(xi, case)))[0][:, 0]
        return self(xi, case)[:, 0]

    def coordinates(self, xi: Array, case: Array) -> Array:
        return self.law.coordinates(np.repeat(self.law.position(case[None]), len(xi), axis=0), xi)

    def mean_slopes(self, case: Array) -> Array:
        """By a regression on the few directions that the emulator sees."""
        terms = self.emulator.directions(self.law.dim)
        values = self.emulator(x := self._features(balanced_normals(self.dim, max(1024, 4 * len(terms.T))), case))
        fitted = np.linalg.lstsq(
            (x - x.mean(axis=0)) @ terms, values - values[0] - (values - values[0]).mean(axis=0), 1e-9
        )[0]
        return self._joined(self.law.projector(terms @ fitted)(self.law.position(case[None])[0])[1], MEAN)

    def weighted_coordinates(self, case: Array, rng: np.random.Generator | None = None) -> tuple[Array, Array]:
        return evenly_weighted(self, case, rng)

    def components(self, case: Array) -> list[tuple[Fit, Array]]:
        return [(self, case)]

    def log_likelihood(self, case: Array) -> float:
        return self.law.log_likelihood(self.law.position(case[None])[0])

    def counting_failures(self, event: Event) -> Counted | None:
        if not len(self.failed_x):
            return None
        if (key := (self.values.tobytes(), event.side, event.threshold)) not in self.counted:
            values, level = censored(self.values[:, 0], event, len(self.failed_x))
            blocks = np.r_[self.blocks, self.blocks.max() + 1 + np.arange(len(self.failed_x))]
            lost = event.holds(self.emulator(self.law.features(self.failed_x))).sum()
            fit = replace(self, failed=0, failed_x=self.x[:0]).refitted(np.r_[self.x, self.failed_x], blocks, values)
            self.counted[key] = Counted(
                fit, level, lost / max(lost + event.holds(self.values).sum(), 1), len(self.failed_x)
            )
        return self.counted[key]

    def refitted(self, x: Array, blocks: Array, values: Array, inherited: Array | None = None) -> "BudgetFit":
        """With other outputs, at the same solves and perhaps further ones."""
        return replace(BudgetFit.of(self.law, x, blocks, values, self.failed, inherited), failed_x=self.failed_x)

    def sobol(self, case: Array, sets: list[slice] | None, with_errors: bool, work: float) -> Estimate:
        position = self.law.position(case[None])[0]
        found = np.zeros((2, 2, len(sets or range(self.dim)), len(self.values.T)))
        std = self._worked_out(position[None])[STD, 0]
        with one_thread(len(self.x)):
            for whole in self.emulator.groups if self.dim else []:
                for group in pieces(whole, 256 if with_errors else 1024):
                    swaps, share = Swaps(self.law, group, position, sets), work / len(self.emulator.groups)
                    found[..., group.outputs] = swaps.indices(std[group.outputs], share, with_errors)
        found[1] = np.hypot(found[1], self._inherited(position)[1])
        if not self.is_complex:
            return Estimate(*found)
        shares = std**2 / np.tile(np.add(*np.split(std**2, 2)) + 1e-300, 2)
        return Estimate(*np.add(*np.split(found * shares, 2, axis=-1)))

    def select(self, outputs: Array) -> "BudgetFit":
        return self._columns(np.r_[outputs, outputs + self.size] if self.is_complex else outputs, self.is_complex)

    def method(self, settings: dict[str, Any]) -> str:
        return ""

    def remedy(self, settings: dict[str, Any], shares: Array) -> str:
        if "budget" not in settings:
            return "Derive a smoother function, or fit with a budget."
        rates = np.full(self.values.shape[1], 0.5)
        for group in self.emulator.groups:
            rates[group.outputs] = group.rate
        factor = 2 ** (1 / np.median(rates[np.argsort(-shares)[: -(-self.size // 10)]]))
        budget = int(float(f"{(len(self.x) + len(self.failed_x)) * factor:.2g}"))
        beyond = ", past the limit on a budget" * (budget > DEFAULT_LIMITS["budget"])
        return f"A budget of about {budget:,} would halve the error{beyond}."

    def _columns(self, columns: Array, is_complex: bool) -> "BudgetFit":
        arrays = {name: getattr(self, name)[..., columns] for name in ("values", "inherited", "points")}
        made = vars(self).get("table", self.stored_table)
        emulator, table = self.emulator.select(columns), made and members(made, columns)
        found = replace(self, is_complex=is_complex, emulator=emulator, stored_table=table, **arrays)
        found._known.update({key: each[:, columns] for key, each in self._known.items()})
        return found

    def _joined(self, columns: Array, statistic: int) -> Array:
        if not self.is_complex:
            return columns
        real, imaginary = np.split(columns, 2, axis=-1)
        return real + 1j * imaginary if statistic == MEAN else np.hypot(real, imaginary)

    def _features(self, xi: Array, case: Array) -> Array:
        return self.law.features(self.coordinates(xi, case))

    def _envelope(self, positions: Array) -> Array:
        found = np.sqrt(self.law.envelope(positions))
        return found[0] if found.ndim == 2 else found[:, None]

    def _tabulated(self, statistic: int, positions: Array, counts_itself: bool = True) -> Array:
        return self.table.at(statistic, positions, counts_itself) * (
            self._envelope(positions) if statistic != MEAN else 1
        )

    def _statistic(self, statistic: int, cases: Array) -> Array:
        positions = self.law.position(cases)
        is_direct = (len(cases) <= FEW_CASES) | (np.abs(positions - 0.5) > 0.5 + 1e-9).any(axis=1)
        found = (
            np.empty((len(cases), self.values.shape[1])) if is_direct.all() else self._tabulated(statistic, positions)
        )
        found[is_direct] = self._worked_out(positions[is_direct])[statistic]
        return self._joined(found, statistic)

    def _worked_out(self, positions: Array) -> Array:
        """As `_integrated`. The cases are kept, since one is seldom asked about only once."""
        if len(self._known) * self.values.shape[1] > VALUES_PER_BLOCK // 16:
            self._known.clear()
        keys = [each.tobytes() for each in positions]
        if new := list({key: row for row, key in enumerate(keys) if key not in self._known}.values()):
            self._known.update(
                zip([keys[row] for row in new], self._integrated(positions[new]).swapaxes(0, 1), strict=True)
            )
        return np.array([self._known[key] for key in keys]).reshape(len(keys), 4, self.values.shape[1]).swapaxes(0, 1)

    def _integrated(self, positions: Array, most_points: int | None = None) -> Array:
        """The four statistics, from the sample at each position; (4, positions, columns)."""
        found = np.zeros((4, len(positions), self.values.shape[1]))
        found[MEAN] = self.emulator.constants
        groups = [piece for each in self.emulator.groups for piece in pieces(each, VALUES_PER_BLOCK // 1024)]
        with one_thread(len(self.x)):
            measures = [Measure(self.law, group) for group in groups if len(positions)]
            for row, position in enumerate(progress.shown(positions, "statistics", "cases")):
                for group, measure in zip(groups, measures, strict=True):
                    points = min(int(self.points[group.outputs[0]]), most_points or 2**30)
                    found[:, row, group.outputs] = moments(self._response(measure, position), points)
        return found

    def _response(self, measure: Measure, position: Array) -> Response:
        response = measure(position)
        return replace(response, inherited=self._inherited(position)[:, response.group.outputs], unseen=self.failed)

    def _inherited(self, position: Array) -> Array:
        if not self.inherited.size:
            return np.zeros((2, self.values.shape[1]))
        tau = np.sqrt(self.law.spread(position[None]))[0]
        return np.array([np.interp(tau, KNOTS, row) for row in np.eye(len(KNOTS))]) @ self.inherited
