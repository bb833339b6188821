"""Small versions of the examples with named inputs. The benchmarks run them whole."""

import re
import runpy
import shutil
import sys

import numpy as np
import pytest
from helpers import REPOSITORY, command, needs_program, run
from scipy.spatial import KDTree

import tauchaos as tc
from tauchaos.cli import main

EXAMPLES = REPOSITORY / "examples"


@pytest.mark.parametrize(
    ("name", "budget", "samples"),
    [
        pytest.param("groundwater", 96, 256, marks=pytest.mark.conda),
        pytest.param("calculix", 32, 32, marks=needs_program("ccx")),
        ("slope", 64, 256),
    ],
)
def test_an_example_agrees_with_direct_sampling_at_two_settings(name, budget, samples):
    rows = f"list(compared({name!r}, {budget}, {samples}))"
    code = f"from shipped_examples import compared; print([float(row.ratio) for row in {rows}])"
    output = command([sys.executable, "-c", code], REPOSITORY / "benchmarks")
    # The moments, the quantiles and the probabilities, each over its estimated error.
    ratios = list(map(float, re.findall(r"\d+\.\d+", output.splitlines()[-1])))
    assert len(ratios) == 6 and max(ratios) < 3, output


@pytest.mark.parametrize("name", ["groundwater", "slope", "wetland"])
def test_a_study_has_the_lines_that_calibrate_prints(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(EXAMPLES / name)
    study = (EXAMPLES / name / "study.yaml").read_text().replace("&layers ", "")
    assert main([*re.search("From: tauchaos (.*)", study)[1].split(), "--figure", str(tmp_path / "a.png")]) == 0
    lines = capsys.readouterr().out.split("a budget:\n")[1].split("\n\n")[0].splitlines()
    assert len(lines) >= 6 and [line for line in lines if line not in study] == []


@needs_program("mf6")
def test_modflow_meets_the_observed_heads_and_the_forecast_on_samples_of_the_wetlands_field(tmp_path):
    folder = shutil.copytree(EXAMPLES / "wetland", tmp_path / "a", ignore=shutil.ignore_patterns("results", "solves"))
    run(folder, "surrogates", "--config", "experiments={main: {budget: 96}}")
    surrogate, solve = (
        tc.load(folder / "results/study/surrogates/main.nc"),
        runpy.run_path(folder / "model.py")["solve"],
    )
    case = surrogate.at(dict(zip(surrogate.unknowns, np.mean(list(surrogate.unknowns.values()), axis=1), strict=True)))
    seen, forecast = case.observations(), case.output("drawdown")
    again = [solve(each, 1000) for each in case.sample_inputs(16)["conductivity"]]
    places = np.loadtxt(folder / "heads.csv", delimiter=",", skiprows=1, usecols=(1, 2))
    cells = KDTree(tc.read_points(folder / "cells.csv").points).query(places)[1]
    heads, before = np.array([each["head"][cells] for each in again]), case.prior.std()[cells]
    assert np.sqrt(((heads - seen.value) ** 2).mean()) < np.sqrt((before**2).mean()) / 2
    assert np.mean([each["drawdown"] for each in again]) == pytest.approx(forecast.mean()[0], abs=forecast.std()[0])


def test_a_missing_solver_is_named_with_the_way_to_install_it(tmp_path):
    folder = shutil.copytree(EXAMPLES / "calculix", tmp_path / "a", ignore=shutil.ignore_patterns("results", "solves"))
    (folder / "study.yaml").write_text((folder / "study.yaml").read_text().replace("[ccx,", "[ccx-absent,"))
    assert re.search("ccx-absent is not on the PATH.*apt-get install calculix-ccx", run(folder, succeeds=False))
