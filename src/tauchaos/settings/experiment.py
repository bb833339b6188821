"""A study's experiment, with its sizes worked out and checked against the limits."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tauchaos.common.atomic import write_text
from tauchaos.common.checks import InputError
from tauchaos.common.digests import code_digest, digest
from tauchaos.common.limits import check_doubles, check_size
from tauchaos.models.kinds.base import ModelSpec
from tauchaos.settings.schema import ExperimentSettings, Questions
from tauchaos.settings.study_model import StudyModel
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.labels import Subdomains, given_labels, partition_digest
from tauchaos.surrogate.probes import Probes
from tauchaos.surrogate.scheme import Scheme

DEFAULT_MODES = 10


@dataclass(frozen=True)
class Experiment:
    """`count` is the number of subdomains. Each `…_run` is the name of a run, or None if there is no such run."""

    name: str
    settings: ExperimentSettings
    model: StudyModel
    dim: int
    scheme: Scheme
    subdomains: Subdomains
    count: int
    for_partition: ModelSpec

    @property
    def possible_ranks(self) -> range:
        highest = self.scheme.highest_rank(self.dim)
        return range(highest if isinstance(self.scheme.rank, int) else 1, highest + 1)

    @property
    def most_probes(self) -> int:
        solves = [self.scheme.probe_solves(self.dim, [rank] * self.count) for rank in self.possible_ranks]
        return Probes(self.dim, max(solves)).size

    def grid(self, level: int) -> str:
        return f"{self.model.name}/grid-d{self.dim}-level{level}"

    @property
    def main_run(self) -> str:
        return f"{self.name}/subdomains" if self.scheme.rank else self.grid(self.scheme.level)

    @property
    def coarse_run(self) -> str | None:
        return self.grid(self.scheme.coarse_level) if self.scheme.rank else None

    @property
    def probe_run(self) -> str | None:
        return f"{self.name}/probes" if self.scheme.rank and self.most_probes else None

    @property
    def held_out_run(self) -> str | None:
        size = HeldOut(self.dim, self.settings.held_out).size
        return f"{self.model.name}/held-out-d{self.dim}-n{size}" if size else None


def checked_experiment(name: str, settings: ExperimentSettings, model: StudyModel, notes: Path) -> Experiment:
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
    return Experiment(name, settings, model, dim, scheme, subdomains, count, for_partition)


def _dim(model: StudyModel, modes: int | float | None, notes: Path) -> int:
    most = model.kind.most_modes()
    if not model.kind.has_field:
        if modes is not None:
            raise InputError("modes belong to a field, and this model takes its inputs directly. Remove modes.")
        return most
    if isinstance(modes, float):
        return _modes_for_share(model, modes, notes)
    if modes is not None and modes > most:
        raise InputError(f"modes is {modes}, but the field has {most} points. Use {most} modes or fewer.")
    check_doubles((modes or 0) * most, f"A field of {modes} modes", "Use fewer modes or fewer points.")
    return modes or min(DEFAULT_MODES, most)


def _modes_for_share(model: StudyModel, share: float, notes: Path) -> int:
    """Paths need the count. It is noted on disk, because every cluster job reads the study again."""
    note = notes / f"modes-{digest([model.for_field, share, code_digest('tauchaos.inputs.karhunen_loeve')])}.txt"
    with suppress(OSError, ValueError):
        return int(note.read_text())
    dim = model.kind.field(share).dim
    with suppress(OSError):
        write_text(note, str(dim))
    return dim


def check_questions(model: StudyModel, questions: Questions) -> None:
    sigma_max = model.kind.sigma_max()
    if model.geometry is not None and max(questions.outputs, default=0) >= model.outputs:
        raise InputError(f"outputs names {max(questions.outputs)}. Use numbers from 0 to {model.outputs - 1}.")
    axes = None if model.geometry is None else model.geometry.points.shape[1]
    if any(len(point) != axes for point in questions.points):
        fix = f"Give {axes} coordinates for each, in a list of lists" if axes else "Set the model's outputs first"
        raise InputError(f"points is {questions.points}, which are no positions of outputs. {fix}.")
    if model.geometry is not None and questions.points:
        low, high = model.geometry.points.min(axis=0), model.geometry.points.max(axis=0)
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
