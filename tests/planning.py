"""The workflow's jobs for some settings, from Snakemake's own graph and without running any."""

import os
import re
from pathlib import Path
from unittest import mock

from helpers import REPOSITORY
from snakemake.api import SnakemakeApi
from snakemake.logging import logger
from snakemake.settings.enums import Quietness
from snakemake.settings.types import ConfigSettings, OutputSettings, ResourceSettings


def jobs(file, overrides=None):
    """By first output: the rule, all that Snakemake compares, and the files that the job reads."""
    with (
        mock.patch.dict(os.environ),
        mock.patch.object(logger, "handlers", []),
        SnakemakeApi(OutputSettings(quiet={Quietness.ALL}, dryrun=True)) as api,
    ):
        opened = api.workflow(
            ResourceSettings(cores=2),
            ConfigSettings(configfiles=[Path(file)], config=overrides or {}),
            snakefile=REPOSITORY / "workflow/Snakefile",
        )
        opened.dag()
        workflow = opened._workflow
        workflow._prepare_dag(forceall=False, ignore_incomplete=True, lock_warn_only=True)
        workflow._build_dag()
        return {
            tuple(map(str, job.output)): (
                re.sub(r"^(?:extra_\w+_)?(table|figure)\d*$", r"\1", job.rule.name),
                job.params.get("made_from"),
                [str(path) for path in job.input],
            )
            for job in workflow.dag.jobs
            if job.output and job.rule.name != "manifest"
        }


def _seen(job):
    """Another grouping of the nodes reruns jobs too, but the store then has their solves."""
    return job[1], {re.sub(r"\d+-\d+\.npz$", "", path) for path in job[2]}


def rerun(old, new):
    """The rules with a job that is new or has other params, or that reads from such a job.

    Snakemake leaves out a job whose output nothing outdated needs, so the search starts from the results.
    """
    maker = {path: outputs for outputs in new for path in outputs}
    changed = {outputs for outputs in new if outputs in old and _seen(old[outputs]) != _seen(new[outputs])}
    read = {path for *_, inputs in new.values() for path in inputs}
    changed |= {outputs for outputs in new if outputs not in old and not read.intersection(outputs)}
    while True:
        later = {outputs for outputs, job in new.items() if any(maker.get(path) in changed for path in job[2])}
        needed = {maker[path] for outputs in changed for path in new[outputs][2] if path in maker} - set(old)
        if later | needed <= changed:
            return {new[outputs][0].removeprefix("repeat_") for outputs in changed}
        changed |= later | needed
