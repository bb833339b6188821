"""What the Snakefile does before the first job: read the study, and take its folder."""

import json
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tauchaos.cli.locations import STUDY_VARIABLE
from tauchaos.cli.lock import lock
from tauchaos.common.checks import InputError
from tauchaos.common.encoding import tolerate_any_console
from tauchaos.settings.loading import read_document
from tauchaos.settings.study import Study
from tauchaos.store.markers import RECORDS, ensure
from tauchaos.store.notes import UNFINISHED, Notes
from tauchaos.store.versions import FOLDERS_VARIABLE

DEFAULT_STUDY = "config/config.yaml"
TEXT_SETTINGS = ("name", "title", "store")
OUR_SAFE_PATH = "tauchaos"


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


def shell_prefix() -> str:
    """Snakemake starts itself by `python -m`, which searches the study's folder first. Rules do not inherit this."""
    is_ours = os.environ.setdefault("PYTHONSAFEPATH", OUR_SAFE_PATH) == OUR_SAFE_PATH
    return "set -euo pipefail; " + "unset PYTHONSAFEPATH; " * is_ours


def opened_study(given: Any, checkout: Path) -> Study:
    """From Snakemake's ConfigSettings. Our own reader knows the files' lines, and leaves the types to the settings."""
    tolerate_any_console()
    named = json.loads(os.environ.get(STUDY_VARIABLE, "[]"))
    # With --directory, the checkout is elsewhere.
    default = DEFAULT_STUDY if Path(DEFAULT_STUDY).exists() else os.path.relpath(checkout / DEFAULT_STUDY)
    files = [os.path.relpath(file) for file in (*named, *given.configfiles)]
    return Study(read_document(files, _overrides(given), None if named else default))


def mark(study: Study) -> None:
    """Snakemake lists its folders before it plans, so this cannot wait for the run."""
    for marker in (RECORDS, *(each.marker for each in study.models.values())):
        ensure(marker)


def begin(study: Study, is_on_cluster: bool) -> None:
    if is_on_cluster and " " in sys.executable:
        raise InputError(
            f"Snakemake cannot start cluster jobs with {sys.executable}, because its path has a space. "
            "Make the Python environment in another folder."
        )
    lock(study.root)
    # A killed job leaves its half-written file; the store's are left alone, since other studies may share it.
    for partial in Path(study.root).glob("**/.*.partial"):
        partial.unlink(missing_ok=True)
    for model in study.models.values():
        model.describe(model.folder)
    os.environ[FOLDERS_VARIABLE] = json.dumps({each.first_identity: each.identity for each in study.models.values()})


def finish(study: Study) -> None:
    for model in study.models.values():
        Notes(model.folder).remove(UNFINISHED)
