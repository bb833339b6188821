"""`make test-cluster` runs these on a real one-node Slurm."""

import json
from collections import Counter
from concurrent.futures import ThreadPoolExecutor, wait

import psutil
import pytest
from helpers import COUNTING_MODEL, MPI_PROGRAM, REPOSITORY, checkout, command, needs_mpi, run, snakemake, write_study
from installing import installed

import tauchaos as tc

# This Slurm keeps no accounts, so the plugin has to ask squeue.
OPTIONS = [
    "--slurm-status-command",
    "squeue",
    "--slurm-init-seconds-before-status-checks",
    "2",
    "--seconds-between-status-checks",
    "2",
]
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
    snakemake(folder, "surrogates", "-c2", "--configfile", "study.yaml", "--config", "name=local", "store=other")
    queue, local = (tc.load(folder / f"results/{name}/surrogates/main.nc") for name in ("queue", "local"))
    assert queue.mean([0.3, 1]) == pytest.approx(local.mean([0.3, 1]), rel=1e-12)
    assert queue.std([0.3, 1]) == pytest.approx(local.std([0.3, 1]), rel=1e-10)
    assert [state for state, _ in states(folder)] == ["COMPLETED"] * 5
    manifest = json.loads((folder / "results/queue/manifest.json").read_text())
    assert manifest["models"]["plate"]["assembler"] == tc.models.Diffusion().assembler


@pytest.mark.cluster
def test_an_installed_package_retries_a_cancelled_job_with_more_memory(tmp_path):
    write_study(tmp_path, {"nodes_per_job": 100}, model=COUNTING_MODEL + CANCELS_ITSELF_ONCE)
    words = ["run", "surrogates", "--profile", "profiles/slurm", *OPTIONS]
    assert "its path has a space" in command([installed(tmp_path), *words], tmp_path, succeeds=False)
    command([installed(tmp_path, name="env"), *words], tmp_path)
    (cancelled, first), (completed, second), *_ = states(tmp_path)
    assert (cancelled, completed, int(second[:-1])) == ("CANCELLED", "COMPLETED", 2 * int(first[:-1]))
    assert tc.load(tmp_path / "results/study/surrogates/main.nc").mean(0.5)[0] == pytest.approx(0.5)


@pytest.mark.cluster
def test_a_job_that_always_fails_ends_the_run(tmp_path):
    (write_study(tmp_path, {"nodes_per_job": 100}) / "faulty").touch()
    assert "the model returned nan" in run(tmp_path, "--profile", "slurm", *OPTIONS, succeeds=False)
    assert [state for state, _ in states(tmp_path)] == ["FAILED"] * 3


@needs_mpi
@pytest.mark.cluster
def test_a_program_gets_a_task_for_each_rank_beside_a_file_named_like_a_standard_module(tmp_path):
    model = {"kind": "program", "command": ["{python}", "-P", "model.py", str(tmp_path)], "inputs": 1, "ranks": 2}
    study = {"models": {"own": model}, "experiments": {"main": {"degree": 1, "level": 2, "held_out": 0}}}
    (write_study(tmp_path, base=study, model=MPI_PROGRAM) / "random.py").write_text("raise SystemExit('shadowed')")
    run(tmp_path, "results/study/work/own/grid-d1-level2/solved", "--profile", "slurm", *OPTIONS)
    assert f"{tmp_path}|2" in command(["squeue", "-h", "-t", "all", "-o", "%Z|%C"], tmp_path).split()
    assert "Solves to do: 0." in run(tmp_path, "surrogates")
    assert tc.load(tmp_path / "results/study/surrogates/main.nc").std() == pytest.approx([3])


def test_the_test_cluster_leaves_a_machines_own_slurm_alone(tmp_path):
    (conf := tmp_path / "slurm.conf").write_text("ClusterName=theirs\n")
    words = ["bash", REPOSITORY / "tests/cluster/with-slurm.sh", "touch", "ran"]
    assert "configuration of its own" in command(words, tmp_path, succeeds=False, env={"SLURM_CONF": str(conf)})
    assert conf.read_text() == "ClusterName=theirs\n"
    assert not (tmp_path / "ran").exists()
