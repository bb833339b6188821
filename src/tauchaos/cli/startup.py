"""What the Snakefile does before the first job: read the study, and take its folder."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tauchaos.cli.lock import lock
from tauchaos.cli.run import STUDY_VARIABLE, shipped
from tauchaos.cli.shells import protect_started_snakemakes
from tauchaos.cli.warming import warm_up
from tauchaos.common.checks import InputError
from tauchaos.common.encoding import restart_in_utf8, tolerate_any_console
from tauchaos.settings.loading import read_document
from tauchaos.settings.study import Study
from tauchaos.store.notes import Notes

DEFAULT_STUDY = "config/config.yaml"
TEXT_SETTINGS = ("name", "title", "store")


@contextmanager
def plain_errors() -> Iterator[None]:
    """End the process with the message alone; Snakemake would wrap an exception in a traceback."""
    try:
        yield
    except (InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr, flush=True)
        os._exit(1)


@contextmanager
def own_imports_last() -> Iterator[None]:
    """Snakemake puts an included file's folder first on the path, where a user's files would shadow Python's."""
    before = list(sys.path)
    yield
    sys.path[:] = dict.fromkeys([*before, *sys.path])


def _overrides(given: Any) -> dict[str, Any]:
    """The values of --config as typed. Snakemake would make 1.1 of the name 1.10."""
    values = dict(given.config or {})
    for key, _, typed in (entry.partition("=") for entry in given.config_args or []):
        is_quoted = len(typed) > 1 and typed[0] == typed[-1] and typed[0] in "'\""
        if typed and not is_quoted and (key in TEXT_SETTINGS or isinstance(values.get(key), int | float)):
            values[key] = typed
    return values


def opened_study(workflow: Any) -> Study:
    """Our own reader takes the files, because it knows their lines and leaves the types to the settings."""
    restart_in_utf8(sys.orig_argv, workflow.workdir_init)
    tolerate_any_console()
    protect_started_snakemakes()
    given, named = workflow.config_settings, json.loads(os.environ.get(STUDY_VARIABLE, "[]"))
    # With --directory, the checkout is elsewhere.
    checkout = Path(str(workflow.current_basedir)).parents[1]
    default = DEFAULT_STUDY if Path(DEFAULT_STUDY).exists() else os.path.relpath(checkout / DEFAULT_STUDY)
    files = [os.path.relpath(file) for file in (*named, *given.configfiles)]
    return Study(read_document(files, _overrides(given), None if named else default))


def begin(workflow: Any, study: Study) -> None:
    if workflow.non_local_exec and " " in sys.executable:
        raise InputError(
            f"Snakemake cannot start cluster jobs with {sys.executable}, because its path has a space. "
            "Make the Python environment in another folder."
        )
    lock(study.root)
    warm_up(shipped("workflow") / "scripts/job.py")
    # A killed job leaves its half-written file; the store's are left alone, since other studies may share it.
    for partial in Path(study.root).glob("**/.*.partial"):
        partial.unlink(missing_ok=True)
    for model in study.models.values():
        model.generation.begin()
        Notes(model.folder).write("made-for", model.made_for)
