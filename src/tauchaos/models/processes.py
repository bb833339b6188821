"""Running a program with a time limit, and leaving nothing of it behind."""

import os
import secrets
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

import psutil

from tauchaos.common.checks import InputError

MARK = "TAUCHAOS_SOLVE"


def end_all(root: int | None, mark: str | None = None, folder: Path | None = None) -> None:
    """Kill a process and all that it started.

    They stay in the job's process group, so that a kill of the run reaches them. One whose parent has gone is known
    by the `mark` in its environment, or by its working `folder`.
    """
    for _ in range(5):
        found: list[psutil.Process] = []
        with suppress(psutil.Error):
            found += [psutil.Process(root), *psutil.Process(root).children(recursive=True)] if root else []
        for each in psutil.process_iter() if mark else []:
            with suppress(psutil.Error):
                if each.environ().get(MARK) == mark or (each.cwd() == str(folder) and each.ppid() == 1):
                    found.append(each)
        with suppress(psutil.Error):
            found = [each for each in found if each.status() != psutil.STATUS_ZOMBIE]
        if not found:
            return
        for each in found:
            with suppress(psutil.Error):
                each.kill()
        psutil.wait_procs([each for each in found if each.pid != root], timeout=0.1)


@cache
def _allocation() -> dict[str, str]:
    """Slurm's variables, from which mpiexec learns the job's nodes. Snakemake's job-step plugin removes them."""
    for parent in psutil.Process().parents() if "SLURM_JOB_ID" in os.environ else []:
        with suppress(psutil.Error):
            if "SLURM_JOB_NODELIST" in (found := parent.environ()):
                return {name: value for name, value in found.items() if name.startswith("SLURM_")}
    return {}


def run_program(command: list[str], folder: Path, log: Path, timeout: float, threads: int) -> None:
    """Raises an InputError that says how it failed."""
    mark = secrets.token_hex(8)
    environment = _allocation() | dict(os.environ) | {MARK: mark, "OMP_NUM_THREADS": str(threads)}
    with log.open("wb") as file:
        try:
            process = subprocess.Popen(
                command, cwd=folder, env=environment, stdin=subprocess.DEVNULL, stdout=file, stderr=file
            )
        except OSError as error:
            raise InputError(f"{command[0]} could not start: {error.strerror}.") from None
        try:
            status = process.wait(timeout)
        except subprocess.TimeoutExpired:
            raise InputError(f"it passed the time limit of {timeout:g} s. Raise timeout if it needs more.") from None
        finally:
            if process.poll() != 0:
                end_all(process.pid if process.returncode is None else None, mark, folder)
                process.wait()
    if status:
        raise InputError(f"it exited with status {status}." if status > 0 else f"it was ended by signal {-status}.")
