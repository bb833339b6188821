"""For the tests: `--executor forked` calls a stage in a fork of Snakemake, which has done all the imports."""

import os
import signal
import sys
import threading
import time
from importlib import import_module
from pathlib import Path

from snakemake.exceptions import WorkflowError
from snakemake.executors import local

common_settings = local.common_settings
# filelock refuses two forks at once.
_forking = threading.Lock()


def _stage(description, log):
    from tauchaos.stages.job import main

    with _forking:
        child = os.fork()
    if not child:
        status = 1
        try:
            signal.signal(signal.SIGINT, signal.default_int_handler)
            with Path(log).open("wb") as file:
                sys.stdout, sys.stderr = (open(os.dup2(file.fileno(), n), "w", 1, closefd=False) for n in (1, 2))  # noqa: SIM115
            status = main(description, log, time.time())
        finally:
            os._exit(status)
    if os.waitpid(child, 0)[1]:
        raise WorkflowError("The stage failed.")


class Executor(local.Executor):
    def __post_init__(self):
        super().__post_init__()
        import_module("warm")
        if any(job.rule.name.startswith("figure") for job in self.dag.needrun_jobs()):
            for name in (
                "matplotlib.pyplot",
                "tauchaos.models.diffusion.cholesky",
                "tauchaos.models.scattering.batched",
            ):
                import_module(name)

    def run_single_job(self, job):
        if not job.params.get("launcher"):
            return super().run_single_job(job)
        self.job_args_and_prepare(job)
        return self.pool.submit(_stage, job.params.job, str(job.log[0]))
