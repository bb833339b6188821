"""Whole runs of small studies: their overhead, beside a large store, and on a large mesh."""

import json
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np
import yaml
from timing import Row

from tauchaos.store.segments import node_keys

TRIVIAL = "def solve(xi): return [xi.sum(), (xi**2).sum(), xi[0] * xi[1]]"


def _run(folder: str, model: dict, experiment: dict, source: str = TRIVIAL) -> float:
    study = {"models": {"own": {"kind": "function", "file": "model.py"} | model}, "experiments": {"main": experiment}}
    Path(folder, "study.yaml").write_text(yaml.safe_dump(study))
    Path(folder, "model.py").write_text(source)
    began, words = perf_counter(), [sys.executable, "-m", "tauchaos", "run", "--cores", "2"]
    subprocess.run(words, cwd=folder, check=True, capture_output=True)
    return perf_counter() - began


def small_study() -> Iterator[Row]:
    times = []
    for _ in range(2):
        with tempfile.TemporaryDirectory() as folder:
            times.append([_run(folder, {"inputs": 2, "nodes_per_job": 7}, {"held_out": 57}) for _ in range(2)])
    yield Row("110 trivial solves in 24 jobs", "a run with nothing to do", *np.min(times, axis=0), None, at_most=True)


def large_store() -> Iterator[Row]:
    """The other solves are single files under their true names. Nothing may open them, so they can be empty."""
    counts = (0, 10_000, 100_000)
    with tempfile.TemporaryDirectory() as top:
        folders = [tempfile.mkdtemp(dir=top) for _ in counts]
        for folder, count in zip(folders, counts, strict=True):
            _run(folder, {"inputs": 2}, {"budget": 16, "seed": 99})
            (store,) = Path(folder).glob("solves/*")
            for key in node_keys(np.random.default_rng(0).standard_normal((count, 2))).tolist():
                (store / f"{key:016x}-1-00000000.npz").touch()
        # In turns, so that a busy spell of the machine meets all three.
        times = [[_run(each, {"inputs": 2}, {"budget": 16, "seed": seed}) for each in folders] for seed in range(7)]
    empty, *filled = np.min(times, axis=0)
    for count, seconds in zip(counts[1:], filled, strict=True):
        yield Row(f"16 solves beside {count:,} files", "an empty store", seconds, empty, 1.2, at_most=True)


def large_mesh() -> Iterator[Row]:
    """A budget of 256 for an exponential covariance, with an output at each point."""
    found = []
    for count in (2304, 23_040):
        with tempfile.TemporaryDirectory() as folder:
            points = np.random.default_rng(0).random((count, 2)) * [240, 60]
            np.savetxt(Path(folder, "points.csv"), points, delimiter=",", header="x,y", comments="")
            field = {"points": "points.csv", "covariance": "exponential", "lengths": 24, "median": 1, "sigma_max": 1}
            source = "def solve(k): return (1 / k).cumsum() / (1 / k).sum()"
            seconds = _run(folder, {"field": field, "outputs": "points.csv"}, {"budget": 256}, source)
            stages = json.loads(Path(folder, "results/study/manifest.json").read_text())["stages"]
            found.append((seconds, max(each["largest_memory_mb"] for each in stages.values())))
    for label, unit, usual, large in zip(("time", "memory"), ("s", "MB"), *found, strict=True):
        yield Row(
            f"A rough field on 23,040 points, 256 solves: {label}",
            "2,304 points",
            large,
            usual,
            10,
            at_most=True,
            unit=unit,
        )
