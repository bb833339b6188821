"""The shell that Snakemake gives a job, and its environment for a job that goes without one."""

import os
from pathlib import Path
from typing import Any

from snakemake.shell import shell

OUR_SAFE_PATH = "tauchaos"
OUR_PREFIX = "set -euo pipefail; unset PYTHONSAFEPATH;"
TEMPORARY_VARIABLES = ("TMPDIR", "TMP", "TEMPDIR", "TEMP")
_USUAL_SHELL = shell.get_executable()


def protect_started_snakemakes() -> None:
    """Snakemake starts itself by `python -m`, which searches the study's folder first. Rules do not inherit this."""
    if os.environ.setdefault("PYTHONSAFEPATH", OUR_SAFE_PATH) == OUR_SAFE_PATH:
        shell.prefix(OUR_PREFIX)


def plain_environment(job: dict[str, Any]) -> dict[str, str] | None:
    """From the arguments of a rule's function. None if the job has several threads, or a shell that a user set up."""
    # Where a later Snakemake lacks one of these names, every job gets its shell.
    prefix, suffix = (getattr(shell, f"_process_{name}", "unknown") for name in ("prefix", "suffix"))
    is_usual = prefix in (None, OUR_PREFIX) and not suffix and shell.get_executable() == _USUAL_SHELL
    if not is_usual or job.get("threads") != 1 or job["resources"].get("shell_exec"):
        return None
    environment = os.environ | {"PWD": str(Path.cwd())}
    if prefix:
        environment.pop("PYTHONSAFEPATH", None)
    folder = job["resources"].get("tmpdir")
    return environment | (dict.fromkeys(TEMPORARY_VARIABLES, str(folder)) if folder else {})
