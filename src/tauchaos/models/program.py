"""An external program as a model: a folder for each sample, files in, files out."""

import shutil
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tauchaos.common.checks import Array, InputError, SampleError
from tauchaos.models.deck import Deck
from tauchaos.models.processes import run_program
from tauchaos.models.results import Results
from tauchaos.surrogate.solving import EachSample, samples_of

LOG = "program.log"


@dataclass
class ProgramModel:
    """`command` is run as given, with no shell."""

    command: list[str]
    scratch: Path
    deck: Deck
    results: Results
    timeout: float
    retries: int
    threads: int = 1

    def __call__(self, inputs: dict[str, Array]) -> EachSample:
        return EachSample(map(self._solve, samples_of(inputs)))

    def _solve(self, inputs: dict[str, Any]) -> Any:
        self.scratch.mkdir(parents=True, exist_ok=True)
        for attempt in range(self.retries + 1):
            folder = Path(tempfile.mkdtemp(prefix="sample-", dir=self.scratch.resolve()))
            self.deck.write(folder, inputs)
            try:
                run_program(self.command, folder, folder / LOG, self.timeout, self.threads)
                result = self.results(folder)
            except InputError as error:
                if attempt == self.retries:
                    return self._failure(error, self.scratch / folder.name)
            else:
                break
            shutil.rmtree(folder, ignore_errors=True)
        shutil.rmtree(folder, ignore_errors=True)
        return result

    def _failure(self, error: InputError, folder: Path) -> SampleError:
        last_lines = (folder / LOG).read_bytes()[-600:].decode(errors="replace").strip()
        cause = f"the program failed {f'{self.retries + 1} times' if self.retries else 'once'}: {error} "
        cause += f"Its files and its output ({LOG}) are kept in {folder}." + f" It ended with:\n{last_lines}" * bool(
            last_lines
        )
        return SampleError(0, cause, str(folder / LOG))
