"""A run's nodes as far as they are known between jobs, for the plan and the commands."""

from contextlib import suppress
from typing import Any

from tauchaos.settings.runs import Run
from tauchaos.settings.study import Study
from tauchaos.stages import designs, work_files
from tauchaos.store.segments import UnusableFileError


def _is_made_from(path: str, digest: str) -> bool:
    with suppress(UnusableFileError):
        return str(work_files.read(path, ["made_from"]).get("made_from")) == digest
    return False


def has_field(study: Study, run: Run) -> bool:
    """Whether the file that turns the run's coordinates into inputs is up to date, if it needs one."""
    return not run.field_name or _is_made_from(f"{study.root}/work/{run.field_name}", run.model.for_field.digest)


def known_design(study: Study, run: Run) -> Any:
    """None if it depends on a job that is still to run."""
    field, design = (f"{study.root}/work/{name}" for name in (run.field_name, run.design_name))
    if run.bases:
        return designs.nodes_of(run.spec, design) if _is_made_from(design, run.spec.key) else None
    if run.design.dim:
        return designs.nodes_of(run.spec, None)
    return designs.drawn(field, run.spec) if has_field(study, run) else None
