"""A study as the commands open it between runs."""

import os
import subprocess
import sys
from pathlib import Path
from typing import Any

from tauchaos.cli.run import home_of, study_file
from tauchaos.common.checks import InputError
from tauchaos.settings.loading import read_document
from tauchaos.settings.runs import Run, Runs
from tauchaos.settings.study import Study
from tauchaos.settings.study_model import StudyModel
from tauchaos.stages import designs, work_files
from tauchaos.stages.records import read_record
from tauchaos.store.segments import UnusableFileError


def add_study_option(command: Any, is_positional: bool) -> None:
    options: dict = {"nargs": "?"} if is_positional else {}
    command.add_argument(
        "study" if is_positional else "--study", help="a study's file or folder (default: here)", **options
    )


class OpenedStudy:
    """Opening one moves the process to its folder, so make other paths absolute first."""

    def __init__(self, named: str | None) -> None:
        self.file = study_file(named)
        os.chdir(home_of(self.file))
        self.study = Study(read_document([os.path.relpath(self.file)], {}, None))
        self.runs = Runs(self.study)

    def model(self, name: str | None) -> StudyModel:
        if name is None and len(self.study.models) > 1:
            raise InputError(f"The study has the models {', '.join(self.study.models)}. Name one with --model.")
        return self.study.model(name or next(iter(self.study.models)))

    def runs_of(self, model: StudyModel) -> list[Run]:
        return [run for run in self.runs.kept() if run.model is model]

    def path(self, name: str) -> str:
        return f"{self.study.root}/work/{name}"

    def design(self, run: Run) -> Any:
        """None if it depends on a job that is still to run."""
        if run.bases is None and run.design.dim:
            return designs.built(run.design, run.spec)
        logs = Path(self.study.root, "logs")
        is_current = any(read_record(each).get("run") == run.spec.key for each in logs.glob(f"solve/{run.name}/*.json"))
        try:
            if run.bases is None and self._has_field(run.model):
                return designs.drawn(run.design, self.path(str(run.field_name)), run.spec)
            return work_files.read_design(self.path(f"{run.name}/design.npz")) if is_current else None
        except UnusableFileError:
            return None

    def _has_field(self, model: StudyModel) -> bool:
        logs = Path(self.study.root, "logs")
        records = [*logs.glob(f"karhunen_loeve/{model.name}/*.json"), *logs.glob(f"named_inputs/{model.name}.json")]
        return any(read_record(each).get("field") == model.for_field.digest for each in records)

    def make(self, names: list[str]) -> None:
        """Files under work/, by the workflow."""
        words = [sys.executable, "-P", "-m", "tauchaos", "run", str(self.file), *map(self.path, dict.fromkeys(names))]
        done = subprocess.run(words, capture_output=True, encoding="utf-8", errors="replace")
        if done.returncode:
            raise InputError(done.stderr.rpartition("Error: ")[2].strip())
