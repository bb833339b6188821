"""A run's nodes as far as they are known between jobs, for the plan and the commands."""

from contextlib import suppress
from typing import Any

from tauchaos.settings.runs import Run
from tauchaos.settings.study import Study
from tauchaos.stages import designs, work_files
from tauchaos.store.segments import UnusableFileError


def _made_from(path: str) -> str:
    return str(work_files.read(path, ["made_from"]).get("made_from"))


def known_design(study: Study, run: Run) -> Any:
    """None if it depends on a job that is still to run."""
    if run.bases is None and run.design.dim:
        return designs.nodes_of(run.spec, None)
    field, design = (f"{study.root}/work/{name}" for name in (run.field_name, run.design_name))
    with suppress(UnusableFileError):
        if run.bases is None and _made_from(field) == run.model.for_field.digest:
            return designs.drawn(field, run.spec)
        if run.bases and _made_from(design) == run.spec.key:
            return designs.nodes_of(run.spec, design)
    return None
