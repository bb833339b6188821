"""The stage that records how a result folder was made."""

import os
import platform
from contextlib import suppress
from pathlib import Path
from typing import Any

from tauchaos.chaos.sampling import SEEDS
from tauchaos.common.atomic import write_json
from tauchaos.stages.records import read_record, unfinished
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


def _records(logs: Path, results: list[str]) -> list[dict[str, Any]]:
    """The records of the jobs that led to these files. A run's ranges count in every grouping that was solved."""
    every: list[dict[str, Any]]
    every = [read_record(path) | {"log": path.relative_to(logs)} for path in sorted(logs.glob("*/**/*.json"))]
    every = sorted((each for each in every if "outputs" in each), key=lambda each: each["began"])
    maker, used, waiting = {path: each for each in every for path in each["outputs"]}, set(), list(results)
    while waiting:
        if (record := maker.get(waiting.pop())) and record["log"] not in used:
            used.add(record["log"])
            waiting += record["inputs"]
    runs = {(each["log"].parent, each["run"]) for each in every if each["log"] in used and "run" in each}
    return [each for each in every if each["log"] in used or (each["log"].parent, each.get("run")) in runs]


def _runs(logs: Path, records: list[dict[str, Any]]) -> dict[str, dict[str, Any]]:
    runs: dict[str, dict[str, Any]] = {}
    for each in filter(lambda each: "run" in each, records):
        rule, *folders = each["log"].parent.parts
        first = {"taus": each["taus"], "kept": rule == "solve", "nodes": each["nodes"], "solved": 0, "solve_seconds": 0}
        is_new, run = "/".join(folders) not in runs, runs.setdefault("/".join(folders), first)
        broken_off = (
            [job for job in unfinished(logs / each["log"].parent) if job["run"] == each["run"]] if is_new else []
        )
        for job in (each, *broken_off):
            run |= {name: round(run[name] + job[name], 3) for name in ("solved", "solve_seconds")}
    return dict(sorted(runs.items()))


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


def manifest(results: list[str], manifest: str, settings: dict[str, Any], models: dict[str, Any], log: str) -> None:
    records, stages = _records(Path(log).parents[1], results), {}
    for rule in dict.fromkeys(each["log"].parts[0] for each in records):
        jobs = [each for each in records if each["log"].parts[0] == rule]
        seconds, memory = round(sum(each["seconds"] for each in jobs), 1), max(each["memory_mb"] for each in jobs)
        stages[rule] = {"jobs": len(jobs), "seconds": seconds, "largest_memory_mb": memory}
    runs = _runs(Path(log).parents[1], records)
    totals = {name: round(sum(run[name] for run in runs.values()), 1) for name in ("nodes", "solved", "solve_seconds")}
    measured = {"solves": totals, "wall_seconds": round(_wall_seconds(records), 1), "stages": stages}
    machine = {"processor": _processor(), "cores": os.cpu_count(), "system": platform.system()}
    seeds = SEEDS | ({"references": settings["paper"]["seed"]} if settings["paper"] else {})
    rests_on = {each["log"].stem: each["rests_on"] for each in records if "rests_on" in each}
    totals["repeated"] = sum(each.get("repeated", 0) for each in records)
    given = {"models": models, "seeds": seeds, "settings": settings, "runs": runs, "rests_on": rests_on}
    write_json(Path(manifest), measured | {"versions": package_versions(*PACKAGES), "machine": machine} | given)
