"""The memory and the time that a stage's job asks of a cluster."""

from dataclasses import dataclass

from tauchaos.inputs.landmarks import MOST_LANDMARKS
from tauchaos.settings.experiment import Experiment
from tauchaos.settings.runs import Run
from tauchaos.settings.study import Study
from tauchaos.settings.study_model import StudyModel
from tauchaos.surrogate.probes import MOST_TERMS

# Python, NumPy, SciPy and one of Numba, Matplotlib or DOLFINx.
STAGE_MB = 400
# On Slurm a job runs under two Snakemake processes, and each reads the study's points and meshes again.
SNAKEMAKE_MB = 200
MB_PER_POINT = 1e-3
# The segments that assembly holds open, and the blocks in flight.
STREAMING_DOUBLES = 4e7
# Solves differ in their times, and so do a cluster's nodes.
MARGIN = 1.5


@dataclass(frozen=True)
class Cost:
    doubles: float
    seconds: float = 0

    def memory_mb(self, study: Study) -> int:
        points = sum(model.outputs + model.kind.most_modes() for model in study.models.values())
        return int(2 * (SNAKEMAKE_MB + MB_PER_POINT * points) + STAGE_MB + 8e-6 * self.doubles)

    @property
    def minutes(self) -> int:
        return 5 + int(MARGIN * self.seconds / 60)


def _terms(run: Run) -> int:
    if run.recipe is None:
        return 0
    return run.recipe.terms(run.placing.highest_rank(run.design.dim) if run.placing else run.design.dim)


def _fit_terms(experiment: Experiment) -> int:
    scheme, dim = experiment.scheme, experiment.dim
    if experiment.settings.budget:
        return 3 * experiment.settings.budget + dim
    if scheme.rank is None:
        return scheme.recipe.terms(dim)
    probed = MOST_TERMS + 2 * experiment.most_probes if experiment.probe_run else 0
    return scheme.recipe.terms(scheme.highest_rank(dim)) + scheme.coarse_recipe.terms(dim) + probed


def field(model: StudyModel, modes: int | float | None) -> Cost:
    points = model.kind.most_modes()
    modes = modes if isinstance(modes, int) else min(points, MOST_LANDMARKS) if modes is None else points
    return Cost(min(3 * points**2, 1.5e8) + 8 * modes * points, 1e-6 * points**2)


def operator(model: StudyModel) -> Cost:
    return Cost(2000 * model.outputs, 1e-3 * model.outputs)


def solves(run: Run, count: int) -> Cost:
    taus = min(count // run.design.size + 2, len(run.spec.taus))
    kind, rows = run.model.kind, 0 if run.kept else 3 * taus * _terms(run) + 4096
    modes = _coordinates(run) * kind.most_modes()
    return Cost(
        kind.memory_mb / 8e-6 + STREAMING_DOUBLES + rows * run.model.outputs + modes, kind.seconds_per_solve * count
    )


def _projection(run: Run, terms: int) -> Cost:
    size = terms * run.model.outputs
    return Cost(STREAMING_DOUBLES + 5 * size, 3e-10 * run.design.size * size)


def fit(experiment: Experiment, run: Run) -> Cost:
    return _projection(run, _fit_terms(experiment))


def _coordinates(run: Run) -> int:
    return run.design.dim or min(run.model.kind.most_modes(), MOST_LANDMARKS if run.design.modes is None else 10**9)


def budget_design(run: Run) -> Cost:
    dim = _coordinates(run)
    return Cost(dim * (8 * run.design.size + run.model.kind.most_modes() + 8 * dim), 1e-7 * dim**3)


def regression(run: Run, size: int, is_aimed: bool) -> Cost:
    """Of so many solves. Observations cost a posterior for each case."""
    dim, outputs = _coordinates(run), run.model.outputs
    work = 4e-10 * size**3 * 20 + 1e-5 * size * (outputs + 3000) * (1 if run.model.kind.named is None else 10)
    work, dim = work + is_aimed * (600 + 3e-4 * dim**2), dim * (1 + is_aimed)
    return Cost(
        STREAMING_DOUBLES
        + 2**25 * (1 + is_aimed)
        + 4 * size**2
        + 14 * size * outputs
        + 5 * dim * (outputs + size + dim),
        120 + work,
    )


def reference(run: Run) -> Cost:
    return _projection(run, len(run.spec.taus) * _terms(run))


def surrogate(experiment: Experiment) -> Cost:
    return Cost((5 * _fit_terms(experiment) + 8 * experiment.settings.held_out) * experiment.model.outputs)
