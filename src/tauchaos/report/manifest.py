"""The job that records how a result folder was made."""

import json
import os
import platform
from contextlib import suppress
from pathlib import Path
from typing import Any

from tauchaos.atomic import write_json
from tauchaos.surrogate.record import package_versions

PACKAGES = (
    "snakemake",
    "numba",
    "matplotlib",
    "fenics-dolfinx",
    "dolfinx-solver-real",
    "scikit-fem",
    "h5netcdf",
    "meshio",
)
# A longer pause between jobs is a break between two runs.
LONGEST_PAUSE = 30


def _records(paths: list[Path]) -> list[dict[str, Any]]:
    found = []
    for path in paths:
        with suppress(OSError, ValueError):
            found.append(json.loads(path.read_text(encoding="utf-8")))
    return found


def _wall_seconds(records: list[dict[str, Any]]) -> float:
    total, end = 0.0, float("-inf")
    for began, seconds in sorted((each["began"], each["seconds"]) for each in records):
        total += max(began + seconds - (end if began - end < LONGEST_PAUSE else began), 0)
        end = max(end, began + seconds)
    return total


def _processor() -> str:
    with suppress(OSError, IndexError):
        return Path("/proc/cpuinfo").read_text().split("model name")[1].split("\n")[0].strip("\t: ")
    return platform.machine()


def write_manifest(output: str, contents: str) -> None:
    """`contents` is the plan's own account: settings, runs, and where each job's record is."""
    manifest = json.loads(Path(contents).read_text(encoding="utf-8"))
    records = _records([Path(path) for path in manifest.pop("records")])
    for run in manifest["runs"].values():
        chunks = _records(sorted(Path(run.pop("records")).glob("*.json")))
        run |= {name: round(sum(each[name] for each in chunks), 2) for name in ("solved", "solve_seconds")}
        records += chunks
    stages = {}
    for rule in dict.fromkeys(each["rule"] for each in records):
        jobs = [each for each in records if each["rule"] == rule]
        seconds, memory = round(sum(each["seconds"] for each in jobs), 1), max(each["memory_mb"] for each in jobs)
        stages[rule] = {"jobs": len(jobs), "seconds": seconds, "largest_memory_mb": memory}
    totals = {
        name: round(sum(run[name] for run in manifest["runs"].values()), 1)
        for name in ("nodes", "solved", "solve_seconds")
    }
    measured = {"solves": totals, "wall_seconds": round(_wall_seconds(records), 1), "stages": stages}
    machine = {"processor": _processor(), "cores": os.cpu_count(), "system": platform.system()}
    write_json(Path(output), measured | {"versions": package_versions(*PACKAGES), "machine": machine} | manifest)
