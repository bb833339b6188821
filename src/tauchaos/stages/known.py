"""A run's nodes as far as they are known between jobs, for the plan and the commands."""

from contextlib import suppress
from typing import Any

from tauchaos.settings.runs import Run
from tauchaos.settings.study import Study
from tauchaos.stages import designs, work_files
from tauchaos.stages.budgets import kept_design
from tauchaos.store.segments import UnusableFileError


def _is_made_from(path: str, digest: str) -> bool:
    with suppress(UnusableFileError):
        return str(work_files.read(path, ["made_from"]).get("made_from")) == digest
    return False


def has_field(study: Study, run: Run) -> bool:
    """Whether the file that turns the run's coordinates into inputs is up to date, if it needs one."""
    return not run.field_name or _is_made_from(f"{study.root}/work/{run.field_name}", run.model.for_field.digest)


def is_drawn(study: Study, run: Run) -> bool:
    return not run.design_name or _is_made_from(f"{study.root}/work/{run.design_name}", designs.stamp(run.spec))


def known_design(study: Study, run: Run) -> Any:
    """None if it depends on a job that is still to run."""
    field, design = (f"{study.root}/work/{name}" for name in (run.field_name, run.design_name))
    if is_drawn(study, run):
        return designs.nodes_of(run.spec, run.design_name and design)
    if run.design.round:
        return kept_design(run.spec)
    if run.bases or (run.needs_field and not has_field(study, run)):
        return None
    inputs = work_files.read_field(field) if run.needs_field else None
    whole, is_wanted, _ = designs.drawn(inputs, run.spec, run.model.for_solves)
    return whole.only(is_wanted)
