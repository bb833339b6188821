"""A study's experiment, with its sizes worked out and checked against the limits."""

import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.atomic import write_text
from tauchaos.common.checks import ExtrapolationWarning, InputError
from tauchaos.common.digests import code_digest, digest
from tauchaos.common.limits import check_doubles, check_size
from tauchaos.inputs.karhunen_loeve import KarhunenLoeve
from tauchaos.inputs.landmarks import ENOUGH_VARIANCE, MOST_LANDMARKS
from tauchaos.inputs.named import grid_dim, unknowns_of
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.settings.schema import ExperimentSettings, Questions
from tauchaos.settings.study_model import StudyModel, modes_label
from tauchaos.surrogate.aims import Aim
from tauchaos.surrogate.budget_design import checked_budget
from tauchaos.surrogate.cases import Cases, sigma_range
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.labels import Subdomains, given_labels, partition_digest
from tauchaos.surrogate.probes import Probes
from tauchaos.surrogate.scheme import Scheme, budget_settings

DEFAULT_MODES = 10


@dataclass(frozen=True)
class Experiment:
    """`count` is the number of subdomains. Each `…_run` is the name of a run, or None if there is no such run.

    With a budget, `modes` may be a share or None, and `dim` is then only an upper bound.
    """

    name: str
    settings: ExperimentSettings
    model: StudyModel
    modes: int | float | None
    dim: int
    scheme: Scheme
    subdomains: Subdomains
    count: int
    for_partition: ModelSpec
    aim: Aim = field(default_factory=Aim)
    readings: list[str] = field(default_factory=list)

    @property
    def possible_ranks(self) -> range:
        highest = self.scheme.highest_rank(self.dim)
        return range(highest if isinstance(self.scheme.rank, int) else 1, highest + 1)

    @property
    def most_probes(self) -> int:
        solves = [self.scheme.probe_solves(self.dim, [rank] * self.count) for rank in self.possible_ranks]
        return Probes(self.dim, max(solves)).size

    @property
    def described(self) -> dict[str, Any]:
        """How it is fitted, for the surrogate file."""
        if self.settings.budget:
            return budget_settings(self.settings.budget, self.settings.seed)
        return asdict(self.scheme) | {"subdomains": self.scheme.rank and self.subdomains}

    @property
    def field_name(self) -> str | None:
        return self.model.field_name(self.modes)

    def grid(self, level: int) -> str:
        return f"{self.model.name}/grid-d{self.dim}-level{level}"

    @property
    def main_run(self) -> str:
        if self.settings.budget:
            name = f"{self.model.name}/budget-{modes_label(self.modes)}-n{self.sizes[0]}-seed{self.settings.seed}"
            return name + "-alone" * (not self.settings.earlier_solves)
        return f"{self.name}/subdomains" if self.scheme.rank else self.grid(self.scheme.level)

    @property
    def sizes(self) -> list[int]:
        """Of a budget's first design and of its rounds."""
        return self.aim.rounds(self.settings.budget or 0)

    @property
    def rounds_name(self) -> str:
        own = self.settings
        return digest([self.aim.settings, own.budget, own.seed, self.modes, own.earlier_solves])[:10]

    @property
    def round_runs(self) -> list[str]:
        return [f"{self.model.name}/round{number}-{self.rounds_name}" for number in range(1, len(self.sizes))]

    @property
    def coarse_run(self) -> str | None:
        return self.grid(self.scheme.coarse_level) if self.scheme.rank else None

    @property
    def probe_run(self) -> str | None:
        return f"{self.name}/probes" if self.scheme.rank and self.most_probes else None

    @property
    def held_out_run(self) -> str | None:
        size = 0 if self.settings.budget else HeldOut(self.dim, self.settings.held_out).size
        return f"{self.model.name}/held-out-d{self.dim}-n{size}" if size else None


def checked_experiment(name: str, settings: ExperimentSettings, model: StudyModel, notes: Path) -> Experiment:
    if settings.budget:
        return _with_budget(name, settings, model, notes)
    dim, rank = _dim(model, settings.modes, notes), settings.rank
    if rank is None and settings.subdomains is not None:
        raise InputError("subdomains need a rank. Add one, such as rank: 3.")
    if isinstance(rank, int) and rank > dim and model.kind.has_field:
        raise InputError(f"rank is {rank}, but the field has {dim} modes. Use a rank of {dim} or less.")
    scheme = Scheme(
        settings.method,
        settings.degree,
        settings.level or settings.degree + 2,
        rank,
        settings.max_rank if isinstance(rank, float) else None,
        settings.coarse_level if rank else 2,
        settings.probes,
    )
    scheme.check(dim)
    HeldOut(dim, settings.held_out)
    subdomains = settings.subdomains or 1
    labels = given_labels(model.geometry, subdomains)
    count = labels if isinstance(labels, int) else int(labels.max()) + 1
    variables = scheme.highest_rank(dim) if rank else dim
    check_size("nodes", count * scheme.recipe.size(variables), "The design", "Use fewer subdomains or a lower rank.")
    if model.geometry is not None:
        cheaper = "Use subdomains, a lower degree or fewer outputs."
        check_doubles(scheme.recipe.terms(variables) * model.outputs, "The table of coefficients", cheaper)
    for_partition = ModelSpec(partition_digest(model.geometry, labels), model.kind.settings)
    return Experiment(name, settings, model, dim, dim, scheme, subdomains, count, for_partition)


def _with_budget(name: str, settings: ExperimentSettings, model: StudyModel, notes: Path) -> Experiment:
    """No path needs the count of modes, so a user's field is left to its own job, and a dry run stays quick."""
    kind, modes, dim = model.kind, settings.modes, model.kind.most_modes()
    budget = checked_budget(settings.budget)
    if kind.named is not None:
        _refuse_modes(modes)
    elif isinstance(modes, int) or not kind.has_field or kind.has_quick_field:
        modes = dim = _dim(model, modes or (ENOUGH_VARIANCE if kind.has_field else None), notes)
    dim = min(dim, MOST_LANDMARKS) if modes is None else dim
    if model.geometry is not None:
        check_doubles((3 * budget + dim) * model.outputs, "The fit", "Use fewer outputs or a smaller budget.")
    return Experiment(name, settings, model, modes, dim, Scheme("regression", 0, 0), 1, 1, ModelSpec("", {}))


def _refuse_modes(modes: int | float | None) -> None:
    if modes is not None:
        raise InputError("modes belong to each field where the inputs have names or unknowns. Move the setting there.")


def _dim(model: StudyModel, modes: int | float | None, notes: Path) -> int:
    if model.kind.named is not None:
        _refuse_modes(modes)
        return grid_dim(model.kind.named, model.kind.correlations)
    most = model.kind.most_modes()
    if not model.kind.has_field:
        if modes is not None:
            raise InputError("modes belong to a field, and this model takes its inputs directly. Remove modes.")
        return most
    if isinstance(modes, float):
        return int(_noted(model, modes, notes, lambda found: found.dim))
    if modes is not None and modes > most:
        raise InputError(f"modes is {modes}, but the field has {most} points. Use {most} modes or fewer.")
    check_doubles((modes or 0) * most, f"A field of {modes} modes", "Use fewer modes or fewer points.")
    if modes is None and not model.kind.has_quick_field and most > DEFAULT_MODES:
        _check_default_modes(model, notes)
    return modes or min(DEFAULT_MODES, most)


def _check_default_modes(model: StudyModel, notes: Path) -> None:
    """Dropped modes escape every error estimate, so a user's field loses none that matter unless the user says so."""
    held = _noted(model, DEFAULT_MODES, notes, lambda found: found.captured_variance)
    if held < ENOUGH_VARIANCE:
        raise InputError(
            f"A grid needs few modes, and the first {DEFAULT_MODES} leave out {100 * (1 - held):.2g}% of this field's "
            f"variance, which may be all that an output sees. Give a budget, such as 256, which keeps every mode that "
            f"matters; or set modes, such as {DEFAULT_MODES}, to drop the rest."
        )


def _noted(model: StudyModel, modes: int | float, notes: Path, measure: Callable[[KarhunenLoeve], float]) -> float:
    """A figure of the field's expansion. It is noted on disk, because every cluster job reads the study again."""
    note = notes / f"modes-{digest([model.for_field, modes, code_digest('tauchaos.inputs.karhunen_loeve')])}.txt"
    with suppress(OSError, ValueError):
        return float(note.read_text())
    found = float(measure(model.kind.field(modes)))
    with suppress(OSError):
        write_text(note, str(found))
    return found


def check_questions(model: StudyModel, questions: Questions) -> None:
    named = model.kind.named
    cases = Cases(
        sigma_range(model.kind.sigma_max()) if named is None else unknowns_of(named, model.kind.correlations),
        {},
        False,
        named is not None,
    )
    sigma_max = cases.sigma_max
    for each in questions.critical:
        cases.named(each.unknown)
    for values in (*questions.at, questions.chosen):
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            try:
                cases.fixing(values)
            except ExtrapolationWarning as warning:
                raise InputError(str(warning)) from None
    if not cases.scaled and (found := sorted(questions.model_fields_set & {"taus", "sigmas", "interval"})):
        raise InputError(f"{found[0]} needs one field's σ as the only unknown. Name values of the unknowns under `at`.")
    geometries = list(model.kind.geometries().values())
    if questions.points:
        fitting = [each for each in geometries if {len(point) for point in questions.points} == {each.points.shape[1]}]
        if not fitting:
            fix = (
                f"Give {geometries[0].points.shape[1]} coordinates for each, in a list of lists"
                if geometries
                else "Set the model's outputs first"
            )
            raise InputError(f"points is {questions.points}, which are no positions of outputs. {fix}.")
        low, high = fitting[0].points.min(axis=0), fitting[0].points.max(axis=0)
        outside = np.linalg.norm(questions.points - np.clip(questions.points, low, high), axis=1)
        if outside.max() > np.linalg.norm(high - low) > 0:
            raise InputError(
                f"points has {questions.points[outside.argmax()]}, far from the outputs, which lie between "
                f"{low.tolist()} and {high.tolist()}. Check its units."
            )
    if questions.sigmas and sigma_max is None:
        raise InputError("sigmas need σ_max. Set the model's sigma_max, or ask by taus.")
    if sigma_max and max(questions.sigmas, default=0) > sigma_max * (1 + 1e-6):
        raise InputError(
            f"sigmas reach {max(questions.sigmas):g}, above σ_max = {sigma_max:.6g}. Raise σ_max, or drop it."
        )
