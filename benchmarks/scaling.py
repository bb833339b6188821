"""Growth of time and memory at ten times the usual sizes, and the overhead of the paper's study."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml
from timing import Row

ROOT = Path(__file__).parents[1]
EXPAND = "tc.karhunen_loeve(np.random.default_rng(0).random(({}, 2)) * [240, 60], tc.{}(1, [24, 20]), 100)"
MEASURED = """
import time, numpy as np, scipy.linalg, scipy.spatial, tauchaos as tc
began = time.perf_counter()
{}
print(time.perf_counter() - began, open("/proc/self/status").read().split("VmHWM:")[1].split()[0])
"""


def _measured(code: str) -> tuple[float, float]:
    """Seconds and peak megabytes, in a process of its own."""
    seconds, peak = subprocess.check_output([sys.executable, "-c", MEASURED.format(code)]).split()
    return float(seconds), float(peak) / 1000


def _study(level: int, dim: int, outputs: int) -> tuple[float, float, int]:
    """The seconds and the largest memory of the jobs that solve and assemble, and the number of nodes."""
    settings: dict[str, Any] = {
        "nodes_per_job": 8761,
        "models": {"own": {"kind": "function", "file": "model.py", "batched": True, "inputs": dim}},
        "experiments": {"main": {"degree": 3, "level": level, "method": "paper", "held_out": 0}},
    }
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "study.yaml").write_text(yaml.safe_dump(settings))
        Path(folder, "model.py").write_text(f"def solve(xi): return xi.sum(axis=1)[:, None] ** 2 * range({outputs})")
        subprocess.run(
            [sys.executable, "-m", "tauchaos", "run", "--cores", "1"], cwd=folder, check=True, capture_output=True
        )
        manifest = json.loads(Path(folder, "results/study/manifest.json").read_text())
    stages = [manifest["stages"][rule] for rule in ("solve", "assemble_gpc")]
    return (
        sum(each["seconds"] for each in stages),
        max(each["largest_memory_mb"] for each in stages),
        manifest["solves"]["nodes"],
    )


def scaling() -> Iterator[Row]:
    usual, nodes, outputs = _study(5, 10, 2425), _study(7, 10, 2425), _study(5, 10, 24250)
    growth = nodes[2] / usual[2]
    yield Row(f"{growth:.1f} times the nodes: time", "8,761 nodes", nodes[0], usual[0], round(growth, 1), at_most=True)
    yield Row(f"{growth:.1f} times the nodes: memory", "8,761 nodes", nodes[1], usual[1], 1.25, at_most=True, unit="MB")
    yield Row("10 times the outputs: time", "2,425 outputs", outputs[0], usual[0], 10, at_most=True)
    for covariance, needed in (("SquaredExponential", 10), ("Exponential", 20), ("Matern", 20)):
        few, many = (_measured(EXPAND.format(count, covariance)) for count in (2500, 25000))
        yield Row(f"KL on 25,000 points, {covariance}: time", "2,500 points", many[0], few[0], needed, at_most=True)
    fit = "tc.fit(lambda xi: np.exp(xi[:, :1] / 9) * np.ones(1000), 10, 5, method='paper', held_out=0)"
    yield Row(
        "162,025 nodes, 3,003 terms, 1,000 outputs: memory", "2 GB", _measured(fit)[1], 2000, 1, at_most=True, unit="MB"
    )


def large_field() -> Iterator[Row]:
    seconds, peak = _measured(EXPAND.format(250_000, "Exponential"))
    yield Row(
        f"KL on 250,000 points, Exponential, in {seconds:.0f} s: memory", "4 GB", peak, 4000, 1, at_most=True, unit="MB"
    )


def study() -> Iterator[Row]:
    """From the manifest of `make paper` on this machine if there is one, else from the published run's."""
    path = next(path for name in ("paper", "published") if (path := ROOT / "results" / name / "manifest.json").exists())
    manifest = json.loads(path.read_text())
    cores, solving = manifest["machine"]["cores"], manifest["solves"]["solve_seconds"]
    work = f"The paper's study ({path.parent.name}): wall time"
    yield Row(work, f"its solves ÷ {cores} cores", manifest["wall_seconds"], solving / cores, 1.25, at_most=True)
