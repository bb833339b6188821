# The study, and the paths that more than one rule asks for.
import json
import os
from pathlib import Path

from tauchaos.cli.console import Console
from tauchaos.cli.plan import Plan
from tauchaos.cli.stage_rules import STAGE, Stages
from tauchaos.cli.startup import begin, mark, opened_study, own_imports_last, plain_errors, shell_prefix
from tauchaos.common.checks import InputError
from tauchaos.models.kinds.base import Setup
from tauchaos.settings.runs import Runs
from tauchaos.settings.study_model import MODES_LABEL, labelled_modes
from tauchaos.stages import adaptation, assembly, budgets, costs, designs, fields, postprocessing, repeating, solves
from tauchaos.store.markers import RECORDS

HOME = Path(str(workflow.current_basedir)).parents[1]
ENVIRONMENT = str(HOME / "envs/environment.yaml")

shell.prefix(shell_prefix())
with plain_errors():
    study = opened_study(workflow.config_settings, HOME)
    runs = Runs(study)
settings, paper, plan = study.settings, study.settings.paper, Plan(study)
console = Console.following(plan)
has_conda = any(each.name == "CONDA" for each in workflow.deployment_settings.deployment_method)
stage = Stages(str(HOME / "workflow/scripts/job.py"), study.limits, has_conda)

RESULTS = study.root
WORK = f"{RESULTS}/work"
LOGS = f"{RESULTS}/logs"
TAUS = r"taus|true_taus|monte_carlo_taus|\d[\d.]*(?:e-\d+)?"


wildcard_constraints:
    model=r"[^/]+",
    experiment=r"[^/]+",
    run=r"[^/]+/[^/]+",
    taus=TAUS,
    modes=MODES_LABEL,
    start=r"\d+",
    stop=r"\d+",


@plain_errors()
def model_of(wildcards):
    return study.model(wildcards.model)


@plain_errors()
def experiment_of(wildcards):
    return study.experiment(wildcards.experiment)


@plain_errors()
def experiment_with(wildcards, part):
    """For a file that only an experiment with a `budget`, a `grid` or `subdomains` has."""
    found = experiment_of(wildcards)
    if not {"budget": found.settings.budget, "grid": not found.settings.budget, "subdomains": found.coarse_run}[part]:
        raise InputError(f"That file needs an experiment with {'a ' * (part != 'subdomains')}{part}, and {found.name} has none. Ask for its surrogate or its statistics.")
    return found


@plain_errors()
def run_of(wildcards):
    taus = wildcards.get("taus")
    return runs[f"{wildcards.run}/tau-{taus}" if taus else wildcards.run]


@plain_errors()
def taus_of(wildcards):
    return study.taus(wildcards.taus)


def field_file(owner):
    """The field or the named inputs of a run or an experiment."""
    return f"{WORK}/{owner.field_name}" if owner.field_name else []


def operator_file(model):
    return f"{WORK}/{model.name}/operator.npz" if model.kind.operator_identity() else []


def coarse_file(experiment):
    name = "coarse" if experiment.scheme.method == "paper" else "coarse-refined"
    return f"{WORK}/{experiment.name}/{name}.npz" if experiment.coarse_run else []


def bases_file(experiment):
    return f"{WORK}/{experiment.name}/bases.npz"


def design_file(run):
    """Here and below, `run` is a run's name, or None where an experiment has no such run."""
    return f"{WORK}/{runs[run].design_name}" if run and runs[run].design_name else []


def range_files(run):
    if not run:
        return []
    return [f"{WORK}/{run}/{'solves' if runs[run].kept else 'sums'}/{span}.npz" for span in runs[run].ranges]


def budget_runs(wildcards):
    experiment = experiment_with(wildcards, "budget")
    return [experiment.main_run, *experiment.round_runs]


def run_spec(run):
    return runs[run].spec if run else None


def planned_design(wildcards):
    """The plan that opens a run counts the solves of each range that is asked for here."""
    plan.needs(run_of(wildcards), int(wildcards.start), int(wildcards.stop))
    return design_file(run_of(wildcards).name)


def markers(wildcards):
    """They are new if Snakemake's records or the model's solves were deleted. Every result descends from the first."""
    return [RECORDS, run_of(wildcards).model.marker]


def solver_setup(wildcards):
    run = run_of(wildcards)
    goes_on = bool(run.failure_share) or workflow.execution_settings is not None and workflow.execution_settings.keep_going
    return Setup(smooth=run.design.kind != "monte-carlo", scratch=f"{RESULTS}/samples", folder=str(run.model.folder), outputs=run.model.listed_outputs, goes_on=goes_on)


def request(cost):
    """Memory and minutes for a cluster, from a function of the wildcards. Each retry doubles both."""
    return {
        "mem_mb": lambda wildcards, attempt: cost(wildcards).memory_mb(study) * 2 ** (attempt - 1),
        "runtime": lambda wildcards, attempt: cost(wildcards).minutes * 2 ** (attempt - 1),
    }


def ranks_request(wildcards, name):
    """Slurm's plugin starts an MPI job once, in an allocation of that many tasks. Other jobs leave these unset."""
    kind = run_of(wildcards).model.kind
    return {"mpi": "mpiexec", "tasks": kind.ranks, "cpus_per_task": kind.threads}[name] if kind.ranks > 1 else None


RANKS = {name: lambda w, name=name: ranks_request(w, name) for name in ("mpi", "tasks", "cpus_per_task")}


def fit_file(experiment):
    return f"{WORK}/{experiment.name}/{'regression' if experiment.settings.budget else 'fit'}.npz"


def statistics_file(experiment, taus):
    return f"{WORK}/{experiment.name}/statistics/{taus}.npz"


def surrogate_file(experiment):
    return f"{RESULTS}/surrogates/{experiment.name}.nc"


def reference_file(run, taus, result):
    return f"{WORK}/{runs[f'{run}/tau-{taus}'].name}/{result}.npz"


def direct_fit(experiment):
    return reference_file(f"{experiment.name}/direct", "taus", "fit")


def sampled_moments(kind, model, dim, samples, taus):
    return reference_file(f"{model.name}/{kind}-d{dim}-n{samples}", taus, "moments")


def table_files(name):
    return [f"{RESULTS}/tables/{name}.{suffix}" for suffix in ("csv", "tex")]


def figure_files(name):
    return [f"{RESULTS}/figures/{name}.{suffix}" for suffix in ("png", "pdf")]
