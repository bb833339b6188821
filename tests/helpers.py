"""Small studies in throwaway folders."""

import contextlib
import csv
import multiprocessing
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
import yaml

from tauchaos.readers.yaml_files import merged

REPOSITORY = Path(__file__).parents[1]
TESTS = str(REPOSITORY / "tests")
# The usual limit's timers hold up each exit by a second.
FORKED = ("--executor", "forked", "--max-jobs-per-timespan", "100/0s")
TAUCHAOS = [sys.executable, "-m", "tauchaos"]
INPUTS = REPOSITORY / "tests/data/inputs"
CENTRES = np.loadtxt(REPOSITORY / "config/cylinders.csv", delimiter=",", skiprows=1)
needs_dolfinx = pytest.mark.skipif(not find_spec("dolfinx"), reason="DOLFINx is not installed")


def needs_program(name):
    """CI installs every program, so there a missing one is a failure."""
    return pytest.mark.skipif(not shutil.which(name) and not os.environ.get("CI"), reason=f"{name} is not installed")


# It notes each solve in calls.txt. Files beside it make it slow or faulty, and the study ignores them.
COUNTING_MODEL = """
import os, time
import numpy as np

def solve(xi):
    if os.path.exists("slow"):
        time.sleep(float(open("slow").read()))
    if os.path.exists("faulty") and xi[0] > 1.5:
        return [np.nan, 0]
    with open("calls.txt", "a") as calls:
        print(*xi, file=calls)
    return [xi[0] ** 2 + xi[1] ** 2, np.exp(0.3 * xi[0] + 0.1 * xi[2])]
"""
COUNTING_STUDY = {
    "nodes_per_job": 40,
    "models": {"own": {"kind": "function", "file": "model.py", "inputs": 3, "ignores": ["slow", "faulty"]}},
    "experiments": {"main": {"degree": 2, "held_out": 0}},
}
COUNTING_NODES = 69
# Makes OpenBLAS, NumPy and Numba use the instructions of a processor from 2008.
WITHOUT_AVX = {"OPENBLAS_CORETYPE": "Nehalem", "NPY_DISABLE_CPU_FEATURES": "X86_V3", "NUMBA_CPU_NAME": "generic"}

needs_mpi = needs_program("mpiexec") if find_spec("mpi4py") else pytest.mark.skip(reason="mpi4py is not installed")
# Rank r adds (r + 1)·ξ.
MPI_PROGRAM = """
import os, sys, time
from mpi4py import MPI
print(os.getpid(), file=open(sys.argv[1] + "/calls.txt", "a"), flush=True)
time.sleep(60 * os.path.exists(sys.argv[1] + "/hang"))
total = MPI.COMM_WORLD.reduce((MPI.COMM_WORLD.rank + 1) * float(open("input.txt").read()))
if total is not None:
    print(total, file=open("output.txt", "w"))
"""


def write_study(folder, changes=None, base=COUNTING_STUDY, model=COUNTING_MODEL):
    folder.mkdir(parents=True, exist_ok=True)
    (folder / "study.yaml").write_text(yaml.safe_dump(merged(base, changes or {})))
    if model:
        (folder / "model.py").write_text(model)
    return folder


def command(words, folder, succeeds=True, env=None):
    done = subprocess.run(
        list(map(str, words)),
        cwd=folder,
        env=os.environ | (env or {}),
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        timeout=600,
    )
    assert (done.returncode == 0) == succeeds, done.stdout[-5000:]
    return done.stdout


def tauchaos(folder, *words, succeeds=True, env=None):
    """The command, in a fork of a warm process. With `succeeds=None` it may fail or not."""
    (context := multiprocessing.get_context("forkserver")).set_forkserver_preload(["warm"])
    with tempfile.NamedTemporaryFile("r", encoding="utf-8") as output, mock.patch.dict(os.environ, PYTHONPATH=TESTS):
        process = context.Process(target=_warmly, args=(list(map(str, words)), folder, env or {}, Path(output.name)))
        process.start()
        process.join(600)
        process.kill()
        text = output.read()
    assert succeeds in (None, process.exitcode == 0), text[-5000:]
    return text


def _warmly(*arguments):
    import warm

    warm.command(*arguments)


def run(folder, *options, **how):
    """Snakemake plans as usual, but no job starts a new Python."""
    return tauchaos(folder, "run", *options, "--cores", "2", *FORKED, **how)


def run_whole(folder, *options, **how):
    """From end to end, as a user's run goes."""
    return command([*TAUCHAOS, "run", *options, "--cores", "2"], folder, **how)


@contextlib.contextmanager
def running(folder, *options):
    """The run and its jobs are a process group of their own, which gets kill -9 at the end of the block."""
    with (folder / "run.log").open("ab") as log:
        process = subprocess.Popen(
            [*TAUCHAOS, "run", *options, "--cores", "2"], cwd=folder, stdout=log, stderr=log, start_new_session=True
        )
    try:
        yield process
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def checkout(folder):
    """The files that `snakemake` needs, without the package."""
    for name in ("workflow", "config", "profiles", "envs"):
        shutil.copytree(REPOSITORY / name, folder / name)
    shutil.copy(REPOSITORY / "Snakefile", folder)
    return folder


def snakemake(folder, *options, **how):
    return command([sys.executable, "-m", "snakemake", *options], folder, **how)


def planned_jobs(output):
    """The count for each rule, in our plan or in Snakemake's first table of jobs."""
    if plan := re.search(r"^Jobs: \S+ \((.*?)\)", output, re.MULTILINE | re.DOTALL):
        return {rule: int(count) for rule, count in re.findall(r"(\w+) (\d+)", plan[1])}
    table = output.partition("Job stats:")[2].partition("total")[0]
    return {rule: int(count) for rule, count in re.findall(r"^(\w+) +(\d+)$", table, re.MULTILINE)}


def calls(folder):
    path = folder / "calls.txt"
    return path.read_text().splitlines() if path.exists() else []


def columns(path):
    with Path(path).open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    names = [name for name in rows[0] if name not in ("experiment", "method", "reduced", "name")]
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}
