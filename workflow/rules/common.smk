import os
import sys
from pathlib import Path

from snakemake.exceptions import WorkflowError

from tauchaos.checks import InputError
from tauchaos.pipeline import ANSWERS, Pipeline, exit_with
from tauchaos.study.digests import PACKAGE


def say(text):
    print(text, file=sys.stderr, flush=True)


def planned():
    """Our own reader takes the files, because it knows their lines and leaves the types to the settings."""
    given, study = workflow.config_settings, os.environ.get("TAUCHAOS_STUDY")
    files = ([study] if study else []) + list(given.configfiles)
    try:
        result = Pipeline(files, dict(given.config or {}), None if study else "config/config.yaml")
        if workflow.is_main_process:
            say(result.opening())
            result.mark_outdated()
    except InputError as error:
        exit_with(error)
    return result


def start():
    try:
        if workflow.non_local_exec and " " in sys.executable:
            raise InputError(
                f"Snakemake cannot start cluster jobs with {sys.executable}, because its path has a space. "
                "Make the Python environment in another folder."
            )
        pipeline.start()
    except (InputError, OSError) as error:
        exit_with(error)


pipeline = planned()
ROOT = pipeline.root
WORK = f"{ROOT}/work"
IN_CONDA = any(method.name == "CONDA" for method in workflow.deployment_settings.deployment_method)
SCRIPT = Path(workflow.snakefile).parents[1] / "scripts" / "job.py"
LAUNCHER = ["python" if IN_CONDA else sys.executable, "-P", str(SCRIPT), str(PACKAGE.parent)]


def job_of(wildcards):
    """A rule's wildcard bears its name, or is a range of nodes, so that these functions serve every rule."""
    found = dict(wildcards.items())
    if "start" in found:
        return "solve", f"{found['run']}/{found['start']}-{found['stop']}"
    subdomain = found.pop("subdomain", None)
    ((rule, name),) = found.items()
    return rule, name if subdomain is None else f"{name}/{subdomain}"


def task_of(wildcards):
    try:
        return pipeline.task(*job_of(wildcards))
    except KeyError:
        raise WorkflowError("The study makes no such file, or its settings or code changed during the run.") from None


def task_inputs(wildcards):
    task = task_of(wildcards)
    return task.inputs + [ancient(path) for path in task.after]


def task_key(wildcards):
    return task_of(wildcards).key


def task_command(wildcards, input):
    """Snakemake does not compare a parameter that takes `input`. So `task_key` alone decides about a rerun."""
    return [*LAUNCHER, pipeline.command(*job_of(wildcards))]


def task_threads(wildcards):
    return task_of(wildcards).threads


def task_memory(wildcards, attempt):
    return task_of(wildcards).memory_mb * 2 ** (attempt - 1)


def task_minutes(wildcards, attempt):
    return task_of(wildcards).minutes * 2 ** (attempt - 1)


def run_chunks(wildcards):
    return pipeline.chunks(wildcards.run)


def snapshot_inputs(wildcards):
    if pipeline.study.settings.paper is None:
        raise WorkflowError("Only the paper's study has a snapshot.")
    return pipeline.task("publish", "publish").inputs


def snapshot_command(rule):
    return lambda wildcards, input: [*LAUNCHER, pipeline.command(rule, rule)]
