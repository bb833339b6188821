"""A study as the commands open it between runs."""

import os
import subprocess
import sys
from typing import Any

from tauchaos.cli.locations import home_of, study_file
from tauchaos.common.checks import InputError
from tauchaos.settings.loading import read_document
from tauchaos.settings.runs import Run, Runs
from tauchaos.settings.study import Study
from tauchaos.settings.study_model import StudyModel
from tauchaos.stages.known import known_design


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
        return known_design(self.study, run)

    def make(self, names: list[str]) -> None:
        """Files under work/, by the workflow."""
        if not names:
            return
        words = [sys.executable, "-P", "-m", "tauchaos", "run", str(self.file), *map(self.path, dict.fromkeys(names))]
        done = subprocess.run(words, capture_output=True, encoding="utf-8", errors="replace")
        if done.returncode:
            raise InputError(done.stderr.rpartition("Error: ")[2].strip())
