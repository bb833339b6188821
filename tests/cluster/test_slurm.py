"""`make test-cluster` runs these on a real Slurm with two nodes."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait

import psutil
import pytest
from helpers import (
    COUNTING_MODEL,
    COUNTING_NODES,
    REPOSITORY,
    calls,
    checkout,
    command,
    run_whole,
    snakemake,
    write_study,
)
from installing import installed

import tauchaos as tc

# The plugin waits 10 s longer after each look that finds no job finished.
OPTIONS = ["--slurm-init-seconds-before-status-checks=6", "--seconds-between-status-checks=6"]
DIFFUSION = {
    "models": {"plate": {"kind": "diffusion", "cells": [12, 4]}},
    "experiments": {"main": {"modes": 3, "degree": 2, "held_out": 0}},
}
CANCELS_ITSELF_ONCE = """
import subprocess
if not os.path.exists("cancelled"):
    open("cancelled", "w").write(os.environ["SLURM_JOB_ID"])
    subprocess.run(["scancel", os.environ["SLURM_JOB_ID"]])
    time.sleep(60)
"""


def states(folder):
    """Each of the folder's jobs as (state, memory), oldest first."""
    rows = [
        line.split("|")
        for line in command(["squeue", "-h", "-t", "all", "-S", "i", "-o", "%Z|%T|%m"], folder).splitlines()
    ]
    return [(state, memory) for place, state, memory in rows if place == str(folder)]


def largest_job_mb(folder):
    """Of all the processes of a job together, Snakemake's too."""
    totals = Counter({"": 0})
    for each in psutil.process_iter(["cwd", "environ", "memory_info"]):
        if each.info["cwd"] == str(folder) and (job := (each.info["environ"] or {}).get("SLURM_JOB_ID")):
            totals[job] += each.info["memory_info"].rss / 1e6 if each.info["memory_info"] else 0
    return max(totals.values())


@pytest.mark.cluster
def test_a_study_on_slurm_equals_a_local_run(tmp_path):
    folder = checkout(write_study(tmp_path, base=DIFFUSION, model=None))
    with ThreadPoolExecutor() as pool:
        options = ["--profile", "profiles/slurm", *OPTIONS, "--configfile", "study.yaml", "--config", "name=queue"]
        queued, used = pool.submit(snakemake, folder, *options), [0]
        while not wait([queued], 0.3).done:
            used.append(largest_job_mb(folder))
        queued.result()
    assert 100 < max(used) < min(int(memory[:-1]) for _, memory in states(folder))
    run_whole(folder, "surrogates", "--config", "name=local", "store=other")
    queue, local = (tc.load(folder / f"results/{name}/surrogates/main.nc") for name in ("queue", "local"))
    assert queue.mean([0.3, 1]) == pytest.approx(local.mean([0.3, 1]), rel=1e-12)
    assert queue.std([0.3, 1]) == pytest.approx(local.std([0.3, 1]), rel=1e-10)
    assert [state for state, _ in states(folder)] == ["COMPLETED"] * 5
    manifest = json.loads((folder / "results/queue/manifest.json").read_text())
    assert manifest["models"]["plate"]["assembler"] == tc.models.Diffusion().assembler


@pytest.mark.cluster
def test_an_installed_package_retries_a_cancelled_job_with_more_memory(tmp_path):
    write_study(tmp_path, {"nodes_per_job": 100}, model=COUNTING_MODEL + CANCELS_ITSELF_ONCE)
    words = ["run", "results/study/work/own/grid-d3-level4/solves/0-69.npz", "--profile", "profiles/slurm", *OPTIONS]
    assert "its path has a space" in command([installed(tmp_path), *words], tmp_path, succeeds=False)
    command([installed(tmp_path, name="env"), *words], tmp_path)
    _, (cancelled, first), (completed, second), *_ = states(tmp_path)
    assert (cancelled, completed, int(second[:-1])) == ("CANCELLED", "COMPLETED", 2 * int(first[:-1]))
    assert len(calls(tmp_path)) == COUNTING_NODES


@pytest.mark.cluster
def test_a_job_that_always_fails_ends_the_run(tmp_path):
    (write_study(tmp_path, {"nodes_per_job": 100}) / "faulty").touch()
    assert "the model returned nan" in run_whole(
        tmp_path, "--profile", "slurm", "--retries=0", *OPTIONS, succeeds=False
    )
    assert [state for state, _ in states(tmp_path)] == ["COMPLETED", "FAILED"]


@pytest.mark.cluster
@pytest.mark.parametrize("launcher", ["mpiexec.mpich", "mpiexec.openmpi"])
def test_ranks_start_on_the_jobs_nodes_beside_a_file_named_like_a_standard_module(tmp_path, launcher):
    # Each launcher overwrites one of these two names of a rank's node.
    (tmp_path / "rank.sh").write_text(
        f'echo "$SLURMD_NODENAME-$SLURM_NODEID" >> {tmp_path}/calls.txt; echo 7 > output.txt'
    )
    model = {"kind": "program", "command": ["sh", "rank.sh"], "inputs": 1, "ranks": 4}
    study = {"models": {"own": model | {"launcher": [launcher, "-n", "{ranks}"]}}, "experiments": {"main": {}}}
    (write_study(tmp_path, base=study, model=None) / "random.py").write_text("raise SystemExit('shadowed')")
    as_root = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1"}
    target = "results/study/work/own/grid-d1-level5/solves/0-1.npz"
    run_whole(tmp_path, target, "--profile", "slurm", "--retries=0", *OPTIONS, env=as_root)
    assert list(Counter(calls(tmp_path)).values()) == [2, 2]


def test_the_test_cluster_leaves_a_machines_own_slurm_alone(tmp_path):
    (conf := tmp_path / "slurm.conf").write_text("ClusterName=theirs\n")
    words = ["bash", REPOSITORY / "tests/cluster/with-slurm.sh", "touch", "ran"]
    assert "configuration of its own" in command(words, tmp_path, succeeds=False, env={"SLURM_CONF": str(conf)})
    assert conf.read_text() == "ClusterName=theirs\n"
    assert not (tmp_path / "ran").exists()
