"""The experiments that play a role in the paper, and how they fall short of its sizes."""

import numpy as np

from tauchaos.common.checks import InputError, suggestion
from tauchaos.settings.experiment import Experiment
from tauchaos.settings.loading import blame
from tauchaos.settings.study import Study

PAPER_SAMPLES = 1_048_576
PAPER_DEGREES = {"scattering": 5, "diffusion": 3}
PAPER_CELLS = 96 * 24


def playing(study: Study, part: str, role: str, **changes: int | str) -> Experiment:
    """The experiment that the settings name for a role, by the paper's method unless `changes` say otherwise."""
    name = getattr(getattr(study.settings.paper, part), role)
    with blame(study.document, "paper", part):
        if name not in study.settings.experiments:
            raise InputError(
                f"{role} is {name!r}, which is no experiment. {suggestion(name, study.settings.experiments)}"
            )
        settings = study.settings.experiments[name]
        if (
            study.settings.models[str(settings.model)].kind != part
            or (settings.rank is None) != (role == "gpc")
            or settings.budget
        ):
            subdomains = "without" if role == "gpc" else "with"
            raise InputError(f"{role} is {name!r}. Name a {part} experiment {subdomains} subdomains, on a grid.")
        return study.variant(name, **{"method": "paper"} | changes)


def _below(name: str, ours: int, paper: int) -> list[str]:
    return [f"{name} {ours:,} (paper: {paper:,})"] if ours < paper else []


def short_model(experiment: Experiment) -> list[str]:
    model = experiment.model
    if model.label == "diffusion":
        return ["a coarse mesh"] if model.kind.most_modes() < PAPER_CELLS else []
    return _below("cylinders", model.kind.most_modes(), 25) + _below("angles", model.outputs, 1000)


def short_fit(experiment: Experiment, modes: int = 10) -> list[str]:
    degree = _below("degree", experiment.scheme.degree, PAPER_DEGREES[experiment.model.label])
    return short_model(experiment) + degree + _below("modes", experiment.dim, modes)


def short_sample(samples: int) -> list[str]:
    return _below("samples", samples, PAPER_SAMPLES)


def reduced(*shortfalls: list[str]) -> str:
    notes = dict.fromkeys(note for each in shortfalls for note in each)
    return f"Reduced: {', '.join(notes)}." if notes else ""


def mesh_of(experiment: Experiment) -> dict[str, list[float]]:
    return {key: experiment.model.kind.settings[key] for key in ("size", "cells")}


def centre_output(experiment: Experiment) -> int:
    """The mesh node nearest to the paper's x*."""
    assert experiment.model.geometry is not None
    middle = np.divide(mesh_of(experiment)["size"], 2)
    return int(np.linalg.norm(experiment.model.geometry.points - middle, axis=1).argmin())


def backward_output(experiment: Experiment) -> int:
    """The angle that faces the incident wave."""
    (x, y), angles = experiment.model.kind.settings["incident"], experiment.model.outputs
    return int(round(np.arctan2(-y, -x) / (2 * np.pi) * angles) % angles)
