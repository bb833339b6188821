"""A study's models and experiments, checked against their files and the limits before any job starts."""

from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from tauchaos.atomic import write_text
from tauchaos.checks import InputError
from tauchaos.fields.geometry import Geometry
from tauchaos.readers.yaml_files import Document
from tauchaos.sizes import check_doubles, check_size
from tauchaos.study.digests import array_digest, code_digest, digest
from tauchaos.study.generation import Generation
from tauchaos.study.jobs.design import given_labels
from tauchaos.study.kinds.base import Kind, kind_class
from tauchaos.study.loading import blame, checked_settings
from tauchaos.study.settings import Experiment
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.scheme import Scheme

DEFAULT_MODES = 10
# For the memory of a job, where a model does not say how many outputs it has.
ASSUMED_OUTPUTS = 10_000


@dataclass(frozen=True)
class StudyModel:
    kind: Kind
    identity: str
    sources: str
    geometry: Geometry | None
    nodes_per_job: int
    generation: Generation

    @property
    def label(self) -> str:
        return self.kind.settings["kind"]

    @property
    def outputs(self) -> int:
        return ASSUMED_OUTPUTS if self.geometry is None else len(self.geometry.points)

    @cached_property
    def geometry_digest(self) -> str | None:
        if self.geometry is None:
            return None
        mesh = self.geometry.mesh
        arrays = [self.geometry.points, *([mesh.vertices, *(cells for _, cells in mesh.blocks)] if mesh else [])]
        return digest([array_digest(each) for each in arrays])


@dataclass(frozen=True)
class Case:
    """An experiment with its sizes worked out. `count` is the number of subdomains."""

    model: StudyModel
    dim: int
    scheme: Scheme
    subdomains: int | list[int] | str
    count: int
    settings: Experiment


class Study:
    def __init__(self, document: Document) -> None:
        self.document, self.settings = document, checked_settings(document)
        self.root = f"results/{self.settings.name}"
        self.models: dict[str, StudyModel] = {}  # those in use

    def model(self, name: str) -> StudyModel:
        if name not in self.models:
            settings = self.settings.models[name]
            with blame(self.document, "models", name):
                kind_type = kind_class(settings.kind)
                given = settings.model_dump(mode="json", exclude={"nodes_per_job"})
                kind = kind_type(
                    kind_type.resolved(given, lambda key, text: self.document.path(("models", name, *key), text))
                )
                if (geometry := kind.geometry()) is not None:
                    check_size("outputs", len(geometry.points), "The model", "Return only the outputs that you need.")
                identity = f"{settings.kind}-{digest(kind.identity())}"
            step = settings.nodes_per_job or self.settings.nodes_per_job
            generation = Generation(self.root, self.settings.store, identity)
            self.models[name] = StudyModel(kind, identity, digest(kind.sources()), geometry, step, generation)
        return self.models[name]

    def case(self, name: str, **changes: object) -> Case:
        experiment = self.settings.experiments[name].model_copy(update=changes)
        model = self.model(str(experiment.model))
        with blame(self.document, "experiments", name):
            dim, rank = self._dim(model.kind, experiment.modes), experiment.rank
            if rank is None and experiment.subdomains is not None:
                raise InputError("subdomains need a rank. Add one, such as rank: 3.")
            if isinstance(rank, int) and rank > dim and model.kind.has_field:
                raise InputError(f"rank is {rank}, but the field has {dim} modes. Use a rank of {dim} or less.")
            scheme = Scheme(
                experiment.method,
                experiment.degree,
                experiment.level or experiment.degree + 2,
                rank,
                experiment.max_rank if isinstance(rank, float) else None,
                experiment.coarse_level if rank else 2,
                experiment.probes,
            )
            scheme.check(dim)
            HeldOut(dim, experiment.held_out)
            subdomains = experiment.subdomains or 1
            labels = given_labels(model.geometry, subdomains)
            count = int(labels.max()) + 1 if labels is not None else int(subdomains)  # type: ignore[arg-type]
            variables = scheme.highest_rank(dim) if rank else dim
            check_size(
                "nodes", count * scheme.recipe.size(variables), "The design", "Use fewer subdomains or a lower rank."
            )
            if model.geometry is not None:
                cheaper = "Use subdomains, a lower degree or fewer outputs."
                check_doubles(scheme.recipe.terms(variables) * model.outputs, "The table of coefficients", cheaper)
        with blame(self.document, "experiments", name, "questions"):
            self._check_questions(model, experiment)
        return Case(model, dim, scheme, subdomains, count, experiment)

    @staticmethod
    def _check_questions(model: StudyModel, experiment: Experiment) -> None:
        questions, sigma_max = experiment.questions, model.kind.sigma_max()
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

    def _dim(self, kind: Kind, modes: int | float | None) -> int:
        most = kind.most_modes()
        if not kind.has_field:
            if modes is not None:
                raise InputError("modes belong to a field, and this model takes its inputs directly. Remove modes.")
            return most
        if isinstance(modes, float):
            return self._modes_for_share(kind, modes)
        if modes is not None and modes > most:
            raise InputError(f"modes is {modes}, but the field has {most} points. Use {most} modes or fewer.")
        check_doubles((modes or 0) * most, f"A field of {modes} modes", "Use fewer modes or fewer points.")
        return modes or min(DEFAULT_MODES, most)

    def _modes_for_share(self, kind: Kind, share: float) -> int:
        """The plan needs the count. It is noted on disk, because every cluster job makes the plan again."""
        key = digest([kind.field_identity(), share, code_digest("tauchaos.fields.karhunen_loeve")])
        note = Path(self.root, "work", "fields", f"modes-{key}.txt")
        with suppress(OSError, ValueError):
            return int(note.read_text())
        dim = kind.field(share).dim
        with suppress(OSError):
            write_text(note, str(dim))
        return dim
