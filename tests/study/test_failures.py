"""Solves that fail, runs that meet, and the store's commands."""

import json
import re
import shutil

import numpy as np
import pytest
from helpers import (
    COUNTING_MODEL,
    COUNTING_NODES,
    calls,
    run,
    running,
    tauchaos,
    wait_for,
    write_study,
)

import tauchaos as tc
from tauchaos.store.segments import Store, node_keys

SURROGATE = "results/study/surrogates/main.nc"
FRAGILE = """
import os, signal, time

def solve(load, share):
    print(load, file=open("calls.txt", "a"))
    if os.path.exists("faulty") and load > 0.9:
        if load > 0.984:
            time.sleep(60)
        if load > 0.96:
            os.kill(os.getpid(), signal.SIGSEGV)
        return float("nan") if load > 0.93 else 1 / 0
    return {"stress": load * share, "shape": [load, 2 * load]}
"""
INPUTS = {"load": {"distribution": "uniform", "low": 0, "high": 1}, "share": {"between": [1, 2]}}
BUDGET = {
    "models": {"own": {"kind": "function", "file": "model.py", "inputs": INPUTS, "timeout": 1, "ignores": "faulty"}},
    "experiments": {"main": {"budget": 65, "max_failures": 0.12}},
}


def manifest(folder):
    return json.loads((folder / "results/study/manifest.json").read_text())


def test_a_budget_finishes_despite_crashes_and_names_them_and_tries_them_again_only_if_asked(tmp_path):
    (write_study(tmp_path, base=BUDGET, model=FRAGILE) / "faulty").touch()
    output, failed = run(tmp_path), sum(float(each) > 0.9 for each in calls(tmp_path))
    assert len(calls(tmp_path)) == 65
    assert f"{failed} of the solves failed" in output and "gather where load is high" in output
    status = tauchaos(tmp_path, "status")
    assert f"{65 - failed} solved, {failed} failed, 0 left" in status and re.search(r"takes [\d.]+ kB", status)
    assert all(cause in status for cause in ("time limit", "signal 11", "returned nan", "ZeroDivision", "load = 0.9"))
    page = (tmp_path / "results/study/report.html").read_text()
    assert all(cause in page for cause in ("time limit", "signal 11", "logs/solve/own/budget"))
    stress = tc.load(tmp_path / SURROGATE).output("stress").at({"share": 2})
    assert [*stress.mean(), *stress.std()] == pytest.approx([1, 2 / np.sqrt(12)], rel=0.01)
    (tmp_path / "faulty").unlink()
    shutil.rmtree(tmp_path / "results")
    assert "Solves to do: " in run(tmp_path, "surrogates") and len(calls(tmp_path)) == 65
    run(tmp_path, "surrogates", "--retry-failed")
    assert len(calls(tmp_path)) == 65 + 1 + failed
    assert "failed" not in tc.load(tmp_path / SURROGATE).summary()


def test_too_many_failures_stop_the_run_and_a_larger_share_goes_on_from_there(tmp_path):
    (write_study(tmp_path, {"experiments": {"main": {"max_failures": 0.02}}}, BUDGET, FRAGILE) / "faulty").touch()
    assert "max_failures allows 1 of 65" in run(tmp_path, "surrogates", succeeds=False)
    run(write_study(tmp_path, base=BUDGET, model=FRAGILE), "surrogates")
    assert len(calls(tmp_path)) == 65


def test_keep_going_keeps_every_good_solve_and_a_mended_solver_may_take_them_over(tmp_path):
    broken = COUNTING_MODEL.replace('os.path.exists("faulty") and xi[0] > 1.5', "abs(xi[0]) > 2")
    output = run(write_study(tmp_path, {"nodes_per_job": 100}, model=broken), "--keep-going", succeeds=False)
    assert len(calls(tmp_path)) == COUNTING_NODES - 2
    assert len(set(re.findall(r"node \d+ \(ξ = \[ ?-?2.33", output))) == 2
    assert "67 earlier solves" in run(write_study(tmp_path), "--dry-run")
    assert "Took 67 solves" in tauchaos(tmp_path, "reuse")
    run(tmp_path, "surrogates")
    assert len(calls(tmp_path)) == COUNTING_NODES
    assert tc.load(tmp_path / SURROGATE).mean(0.5)[0] == pytest.approx(0.5)


def test_held_out_nodes_are_nested_and_a_damaged_file_is_set_aside_by_name(tmp_path):
    def held_out(count):
        return write_study(tmp_path, {"nodes_per_job": 300, "experiments": {"main": {"held_out": count}}})

    run(held_out(257), "surrogates")
    assert "Solves to do: 32." in run(held_out(289), "--dry-run")
    assert "Solves to do: 0." in run(held_out(129), "--dry-run")
    path = min(tmp_path.glob("solves/*/[!.]*.npz"), key=lambda each: each.stat().st_mtime)
    path.write_bytes(path.read_bytes()[:500])
    shutil.rmtree(tmp_path / "results")
    assert f"{path.name} is truncated or damaged" in run(tmp_path, "surrogates")
    assert path.with_suffix(".refused").exists()


def test_a_job_that_outlives_its_run_and_a_second_study_on_the_store_repeat_no_solve(tmp_path):
    (write_study(tmp_path, {"nodes_per_job": 100}) / "slow").write_text("0.1")
    with running(tmp_path) as first:
        wait_for(lambda: len(calls(tmp_path)) > 2)
        first.kill()
        with running(tmp_path, "surrogates", "--config", "name=second") as second:
            run(tmp_path, "surrogates")
            assert second.wait(60) == 0
    assert len(calls(tmp_path)) == len(set(calls(tmp_path))) == COUNTING_NODES


def test_the_manifest_counts_the_solves_of_failed_and_killed_jobs(tmp_path):
    (write_study(tmp_path, {"nodes_per_job": 100}) / "slow").write_text("0.6")
    with running(tmp_path):
        wait_for(lambda: len(list(tmp_path.glob("solves/*/*.npz"))) > 1)
    (tmp_path / "slow").rename(tmp_path / "faulty")
    run(tmp_path, succeeds=False)
    (tmp_path / "faulty").unlink()
    run(tmp_path, "--config", "nodes_per_job=40")
    assert manifest(tmp_path)["solves"]["solved"] == COUNTING_NODES + 1


def test_a_batched_function_that_mixes_its_rows_is_refused_before_a_batch_is_stored(tmp_path):
    write_study(tmp_path, {"models": {"own": {"batched": True}}}, model="def solve(xi): return xi + xi.sum(axis=0)")
    assert "mixes its rows" in run(tmp_path, "surrogates", succeeds=False)
    for stored in map(np.load, tmp_path.glob("solves/*/*.npz")):
        assert stored["values"] == pytest.approx(2 * stored["nodes"])


def test_the_index_of_a_large_store_is_only_a_cache(tmp_path):
    nodes = np.random.default_rng(0).standard_normal((100, 2, 3))
    names, keys = [Store(tmp_path / "m").save(pair, pair) for pair in nodes], node_keys(nodes[:, 1])
    assert Store(tmp_path / "m").locate(keys).tolist() == names
    (tmp_path / "m" / names[0]).unlink()
    (tmp_path / "m" / names[1]).write_text("damaged")
    assert (store := Store(tmp_path / "m")).locate(keys[[0, 2]]).tolist() == ["", names[2]]
    assert not store.refused
    assert store.locate(keys[1:2]).tolist() == [""] and store.refused
    (tmp_path / "m/.index.npz").write_text("damaged")
    assert Store(tmp_path / "m").locate(keys[2:]).tolist() == names[2:]
