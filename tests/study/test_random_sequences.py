"""Whatever happened to a study before, its answers are those of a fresh folder."""

import random
import shutil

import pytest
from helpers import columns, run, write_study

MODEL = """
import os
import numpy as np

def solve(field):
    if os.path.exists("faulty") and field[0] > {level} + 0.3:
        raise RuntimeError("diverged")
    return field + np.sin(field[::-1])
"""
CHOICES = {
    "level": [1, 100],
    "lengths": [1, 2],
    "method": [
        {"degree": 1, "held_out": 33},
        {"degree": 2, "held_out": 33},
        {"degree": 1, "subdomains": 2, "rank": 1, "held_out": 0},
        {"budget": 16, "earlier_solves": False},
    ],
    "taus": [[1], [0.5, 1]],
    "nodes_per_job": [20, 100],
}
PARTS = ["surrogates", "results/study/work/main/statistics/0.37.npz", "results/study/work/own/field-d2.npz", "report"]


def written(folder, level, lengths, method, taus, nodes_per_job):
    field = {"points": "points.csv", "lengths": lengths, "mean": 1, "sigma_max": 0.5}
    study = {
        "nodes_per_job": nodes_per_job,
        "models": {"own": {"kind": "function", "file": "model.py", "field": field, "ignores": "faulty"}},
        "experiments": {"main": method | {"modes": 2, "questions": {"taus": taus, "quantiles": 0.5}}},
    }
    write_study(folder, base=study, model=MODEL.replace("field +", f"{level} + field +").format(level=1))
    (folder / "points.csv").write_text("x\n0\n1\n3\n")
    return folder


def answers(folder):
    run(folder)
    found = columns(folder / "results/study/answers/main/moments.csv")
    return [*found["tau"], *found["mean"], *found["std"]], (folder / "results/study/report.html").read_text()


@pytest.mark.parametrize("seed", range(3))
def test_after_random_edits_partial_runs_failures_and_lost_records(tmp_path, seed):
    rng, folder = random.Random(seed), tmp_path / "used"
    state = {key: rng.choice(values) for key, values in CHOICES.items()}
    run(written(folder, **state), rng.choice(["all", *PARTS]))
    for _ in range(4):
        key = rng.choice(list(CHOICES))
        state[key] = rng.choice([each for each in CHOICES[key] if each != state[key]])
        written(folder, **state)
        shutil.rmtree(folder / rng.choice([".snakemake", ".snakemake", "results/study/work", "x", "x"]), True)
        if is_faulty := rng.random() < 0.3:
            (folder / "faulty").touch()
        if rng.random() < 0.8:
            run(folder, rng.choice(["all", *PARTS]), succeeds=None if is_faulty else True)
        (folder / "faulty").unlink(missing_ok=True)
    (numbers, page), (fresh_numbers, fresh_page) = answers(folder), answers(written(tmp_path / "fresh", **state))
    assert numbers == pytest.approx(fresh_numbers, rel=1e-9)
    assert page == fresh_page


@pytest.mark.parametrize("loses_records", [False, True])
def test_an_edit_after_a_partial_run_counts(tmp_path, loses_records):
    state = {key: values[0] for key, values in CHOICES.items()}
    run(written(tmp_path, **state), PARTS[1])
    if loses_records:
        shutil.rmtree(tmp_path / ".snakemake")
    assert min(answers(written(tmp_path, **state | {"level": 100}))[0][3:6]) > 100
