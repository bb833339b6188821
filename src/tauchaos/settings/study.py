"""A study's models and experiments by name, checked against their files and the limits before any job starts."""

import re
from contextlib import AbstractContextManager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from tauchaos.common.checks import InputError, suggestion
from tauchaos.common.limits import DEFAULT_LIMITS, check_size, limits
from tauchaos.models.kinds.base import kind_class
from tauchaos.readers.yaml_files import Document
from tauchaos.settings.aims import checked_aim
from tauchaos.settings.experiment import Experiment, check_questions, checked_experiment
from tauchaos.settings.loading import blame, checked_settings
from tauchaos.settings.models import ModelSection, UserModelSettings
from tauchaos.settings.schema import EventSettings, ExperimentSettings
from tauchaos.settings.study_model import StudyModel

CHANGE = re.compile(
    r"(modes|rank|degree|budget|low)-([1-9]\d*)|(seed)-(\d+)|(method)-(paper|refined)|(wavenumber)-(resonant)"
)
# A budget suggests a slow solver, whose few hundred solves should spread over the cores.
BUDGET_NODES_PER_JOB = 32
# Long enough to be worth a wait in a queue.
SECONDS_PER_JOB = 600
RESONANT = "@wavenumber-resonant"


class Study:
    """`models` and `experiments` hold those in use; `reported` are the experiments that get a surrogate.

    The paper varies its experiments. A variant is named by its changes, as in `scattering_gpc@modes-4`.
    """

    def __init__(self, document: Document) -> None:
        self.document, self.settings = document, checked_settings(document)
        self.root = f"results/{self.settings.name}"
        self.limits = {name: getattr(self.settings.limits, name) for name in DEFAULT_LIMITS}
        self.models: dict[str, StudyModel] = {}
        self.experiments: dict[str, Experiment] = {}
        names = self.settings.experiments if self.settings.run is None else self.settings.run
        self.reported = [self.experiment(name) for name in names]
        self.rule_files = [document.path(("rules",), file) for file in self.settings.rules]
        if missing := [file for file in self.rule_files if not Path(file).is_file()]:
            with blame(document):
                raise InputError(f"rules names {missing[0]}, which is no file. Check the path.")

    def limited(self) -> AbstractContextManager[None]:
        return limits(**self.limits)

    def taus(self, label: str) -> list[float]:
        """A path names one τ, or the paper's setting that lists several."""
        if label[0].isdigit():
            return [float(label)]
        if not (paper := self.settings.paper):
            raise InputError(f"{label} is a setting of the paper's study. Name one τ, such as 0.5.")
        return getattr(paper.scattering if label == "monte_carlo_taus" else paper, label)

    def model(self, name: str) -> StudyModel:
        if name not in self.models:
            base = name.removesuffix(RESONANT) if self.settings.paper else name
            if base not in self.settings.models:
                raise InputError(f"The study has no model {name!r}. {suggestion(name, self.settings.models)}")
            settings = self.settings.models[base]
            given = settings.model_dump(mode="json", exclude={"nodes_per_job"})
            if base != name and self.settings.paper:
                given["wavenumber"] = self.settings.paper.scattering.resonant_wavenumber
            with self.limited(), blame(self.document, "models", base):
                kind_type = kind_class(settings.kind)
                kind = kind_type(
                    kind_type.resolved(given, lambda key, text: self.document.path(("models", base, *key), text))
                )
                if (geometry := kind.geometry()) is not None:
                    check_size("outputs", len(geometry.points), "The model", "Return only the outputs that you need.")
                self.models[name] = StudyModel(name, kind, geometry, *self._steps(settings), self.settings.store)
                self.models[name].identity  # noqa: B018  # it reads the model's files, and may name a fault in one
        return self.models[name]

    def _steps(self, model: ModelSection) -> tuple[int, int]:
        """The nodes in one job, of a grid and of a budget."""
        step = model.nodes_per_job or self.settings.nodes_per_job
        if model.nodes_per_job or "nodes_per_job" in self.settings.model_fields_set:
            return step, step
        if isinstance(model, UserModelSettings) and "seconds_per_solve" in model.model_fields_set:
            step = min(step, max(int(SECONDS_PER_JOB / model.seconds_per_solve), 1))
        return step, min(step, BUDGET_NODES_PER_JOB)

    def experiment(self, name: str) -> Experiment:
        if name not in self.experiments:
            settings, base = self._settings_of(name), name.partition("@")[0]
            model = self.model(str(settings.model))
            with self.limited(), blame(self.document, "experiments", base):
                experiment = checked_experiment(name, settings, model, Path(self.root, "work", ".notes"))
                aim, readings = checked_aim(
                    settings, model, partial(self.document.path, ("experiments", base, "observed"))
                )
            with blame(self.document, "experiments", base, "questions"):
                check_questions(model, settings.questions)
            self.experiments[name] = replace(experiment, aim=aim, readings=readings)
        return self.experiments[name]

    def variant(self, name: str, **changes: int | str) -> Experiment:
        """The experiment with these changes. If the study already has an equal one, it is that one."""

        def fitted_as(name: str) -> dict[str, Any]:
            return self._settings_of(name).model_dump(exclude={"like", "questions"})

        for key, value in changes.items():
            if (wanted := fitted_as(changed := f"{name}@{key}-{value}")) != fitted_as(name):
                others = [*self.settings.experiments, *self.experiments]
                name = next((other for other in others if fitted_as(other) == wanted), changed)
        return self.experiment(name)

    def _settings_of(self, name: str) -> ExperimentSettings:
        base, *changes = name.split("@")
        if base not in self.settings.experiments:
            raise InputError(f"The study has no experiment {base!r}. {suggestion(base, self.settings.experiments)}")
        settings = self.settings.experiments[base].model_copy()
        for change in changes:
            if not CHANGE.fullmatch(change):
                raise InputError(f"{name} is no variant of {base}. Write one such as {base}@degree-2.")
            key, value = change.split("-")
            if key == "budget":
                kept = {
                    key: getattr(settings, key)
                    for key in (
                        "model",
                        "modes",
                        "seed",
                        "max_failures",
                        "earlier_solves",
                        "event",
                        "observed",
                        "questions",
                    )
                }
                settings = ExperimentSettings(**kept, method="regression", budget=int(value))
            elif settings.budget and key in ("rank", "degree", "method"):
                raise InputError(f"{name} is no variant of {base}, which has a budget and so no {key}.")
            elif key == "low" and self.settings.paper:
                # The paper's small probability follows from its settings alone.
                settings.event = EventSettings(output=int(value), below=self.settings.paper.diffusion.low_value)
                settings.earlier_solves = False
            elif key == "wavenumber":
                settings.model = f"{settings.model}{RESONANT}"
            else:
                setattr(settings, key, int(value) if value.isdigit() else value)
            settings.level = None if key == "degree" else settings.level
            settings.probes = None if value == "paper" else settings.probes
        return settings
