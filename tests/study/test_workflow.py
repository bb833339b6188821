"""The workflow as a Snakemake user meets it: paths to ask for, rules to add, and its picture."""

import html
import re
import runpy

import numpy as np
import pytest
from helpers import REPOSITORY, calls, checkout, columns, planned_jobs, run, run_whole, write_study

import tauchaos as tc

MANUAL = (REPOSITORY / "docs/workflow.md").read_text()
WORK = "results/study/work"


def test_the_manuals_rule_reads_a_surrogate(tmp_path):
    write_study(tmp_path, {"nodes_per_job": 100})
    for name, text in re.findall(r"```\w+\n# (\S+)\n(.*?)```", MANUAL, re.DOTALL):
        with (tmp_path / name).open("a") as file:
            file.write(text)
    (tmp_path / "random.py").write_text("raise SystemExit('shadowed')")
    run_whole(tmp_path, "spread")
    # The deviation of ξ₁² + ξ₂² is 2τ².
    assert columns(tmp_path / "results/study/spread.csv")["std"] == pytest.approx([0.125, 0.5, 2])


def test_one_range_one_basis_and_one_tau_can_be_asked_for(tmp_path):
    write_study(tmp_path, {"experiments": {"split": {"degree": 1, "subdomains": 2, "rank": 1, "held_out": 0}}})
    run(tmp_path, f"{WORK}/split/bases.npz")
    assert len(calls(tmp_path)) == 7
    assert np.load(tmp_path / WORK / "split/bases.npz")["0.directions"].shape[0] == 3

    assert planned_jobs(run(tmp_path, f"{WORK}/own/grid-d3-level4/solves/60-65.npz"))["solve"] == 1
    wanted = tc.sparse_grid(3, 4).nodes[60:65]
    assert np.loadtxt(calls(tmp_path)[7:]) == pytest.approx(wanted)

    run(tmp_path, f"{WORK}/main/statistics/0.37.npz")
    assert np.load(tmp_path / WORK / "main/statistics/0.37.npz")["mean"][0, 0] == pytest.approx(2 * 0.37**2)
    assert len(calls(tmp_path)) == len(set(calls(tmp_path)))
    assert "Did you mean 'main'?" in run(tmp_path, f"{WORK}/mian/fit.npz", succeeds=False)


def test_the_picture_shows_the_workflows_rule_graph(tmp_path):
    drawn = re.findall(r"<title>(.*)->(.*)</title>", html.unescape((REPOSITORY / "docs/rules.svg").read_text()))
    edges = runpy.run_path(REPOSITORY / "docs/rule_graph.py")["edges"](checkout(tmp_path))
    assert set(drawn) == edges, "Run `make graph`."
    assert ("coarse_run", "adapt_bases") in edges
