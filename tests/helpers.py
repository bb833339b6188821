"""Small studies in throwaway folders."""

import csv
import os
import re
import shutil
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
import yaml

from tauchaos.readers.yaml_files import merged

REPOSITORY = Path(__file__).parents[1]
TAUCHAOS = [sys.executable, "-m", "tauchaos"]
INPUTS = REPOSITORY / "tests/data/inputs"
CENTRES = np.loadtxt(REPOSITORY / "config/cylinders.csv", delimiter=",", skiprows=1)
needs_dolfinx = pytest.mark.skipif(not find_spec("dolfinx"), reason="DOLFINx is not installed")


def needs_program(name):
    """CI installs every program, so there a missing one is a failure."""
    return pytest.mark.skipif(not shutil.which(name) and not os.environ.get("CI"), reason=f"{name} is not installed")


# It notes each solve in calls.txt. Files beside it make it slow or faulty, with no edit to the model.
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
    "models": {"own": {"kind": "function", "file": "model.py", "inputs": 3}},
    "experiments": {"main": {"degree": 2, "held_out": 0}},
}
COUNTING_NODES = 69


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


def run(folder, *options, **how):
    return command([*TAUCHAOS, "run", *options, "--cores", "2"], folder, **how)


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
    names = [name for name in rows[0] if name not in ("experiment", "method", "reduced")]
    return {name: np.array([float(row[name] or "nan") for row in rows]) for name in names}
