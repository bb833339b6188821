"""An external program as a model: a folder for each sample, a file in, a file out."""

import contextlib
import shutil
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil

from tauchaos.common.checks import Array, InputError, SampleError
from tauchaos.readers.tables import read_outputs

LOG = "program.log"


def _end(process: subprocess.Popen[bytes]) -> None:
    """End the program and what it started. It stays in the job's process group, so a kill of the run reaches it."""
    with contextlib.suppress(psutil.Error):
        parent = psutil.Process(process.pid)
        for each in [parent, *parent.children(recursive=True)]:
            with contextlib.suppress(psutil.Error):
                each.kill()
    process.wait()


@dataclass
class ProgramModel:
    """`command` is run as given, with no shell; {input} and {output} in an argument stand for the two files."""

    command: list[str]
    scratch: Path
    input_file: str
    output_file: str
    output_column: str | None
    timeout: float
    retries: int
    outputs: int | None = None

    def __call__(self, inputs: Array) -> list[Array]:
        return [self._solve(row, values) for row, values in enumerate(inputs)]

    def _solve(self, row: int, values: Array) -> Array:
        self.scratch.mkdir(parents=True, exist_ok=True)
        for attempt in range(self.retries + 1):
            folder = Path(tempfile.mkdtemp(prefix="sample-", dir=self.scratch.resolve()))
            np.savetxt(folder / self.input_file, values, fmt="%.17g")
            try:
                outputs = self._run(folder)
            except InputError as error:
                if attempt < self.retries:
                    shutil.rmtree(folder, ignore_errors=True)
                    continue
                last_lines = (folder / LOG).read_bytes()[-600:].decode(errors="replace").strip()
                raise SampleError(
                    row,
                    f"the program failed {'once' if not attempt else f'{attempt + 1} times'}: {error} "
                    f"Its files and its output ({LOG}) are kept in {self.scratch / folder.name}."
                    + f" It ended with:\n{last_lines}"
                    * bool(last_lines),
                ) from None
            shutil.rmtree(folder, ignore_errors=True)
            break
        return outputs

    def _run(self, folder: Path) -> Array:
        command = [
            each.replace("{input}", self.input_file).replace("{output}", self.output_file) for each in self.command
        ]
        with (folder / LOG).open("wb") as log:
            try:
                process = subprocess.Popen(command, cwd=folder, stdin=subprocess.DEVNULL, stdout=log, stderr=log)
            except OSError as error:
                raise InputError(f"{command[0]} could not start: {error.strerror}.") from None
            try:
                status = process.wait(self.timeout)
            except subprocess.TimeoutExpired:
                raise InputError(
                    f"it passed the time limit of {self.timeout:g} s. Raise timeout if it needs more."
                ) from None
            finally:
                if process.poll() is None:
                    _end(process)
        if status:
            raise InputError(f"it exited with status {status}.")
        if not (folder / self.output_file).exists():
            raise InputError(f"it wrote no {self.output_file}.")
        values = read_outputs(folder / self.output_file, self.output_column)
        self.outputs = self.outputs or len(values)
        if len(values) != self.outputs:
            raise InputError(
                f"it wrote {len(values)} numbers, but the outputs file or an earlier solve has {self.outputs}."
            )
        return values
