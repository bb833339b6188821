"""From site data as people keep them, through `calibrate`, to a study. The right values are from separate fits."""

import re
import shutil

import numpy as np
import pytest
import yaml
from helpers import REPOSITORY, columns, run, write_study

import tauchaos as tc
from tauchaos.cli import main
from tauchaos.common.checks import InputError
from tauchaos.settings.loading import read_document
from tauchaos.settings.study import Study

WELLS = {"sigma": 1.07, "lengths": 34.5, "mean": -3.35}


@pytest.fixture
def ground(tmp_path, monkeypatch):
    monkeypatch.chdir(folder := shutil.copytree(REPOSITORY / "tests/data/ground", tmp_path / "ground"))
    return folder


def named_inputs():
    return Study(read_document(["study.yaml"], {}, None)).model("m").kind.named


@pytest.mark.parametrize(
    ("words", "right"),
    [
        *((f"{name}.csv --log", WELLS) for name in ("wells", "repeated_rows", "wrapped_header")),
        ("two_substances.csv --log --where parameter=arsenic", WELLS),
        *((f"below_limit{flag}.csv --log", {"sigma": 1.03, "mean": -3.34}) for flag in ("", "_flag")),
        ("layered.csv", {"length in x, y": 125, "length in depth": 1.58}),
        ("sloping.csv", {"slope in x": -0.0101, "sigma": 0.48, "lengths": 70}),
        ("well_log.las --column GR --coordinates DEPT", {"sigma": 8.34, "mean": 65.3}),
        ("comma_units.csv", {"mean": 0.213}),
    ],
)
def test_calibrate_reads_and_chooses_rightly_with_no_option(ground, capsys, monkeypatch, words, right):
    monkeypatch.setattr("tauchaos.report.variogram.draw_variogram", lambda *_: None)
    assert main(["calibrate", *words.split()]) == 0
    found = dict(re.findall(r"^(\S.*?) {2,}(\S+)   ", capsys.readouterr().out, re.MULTILINE))
    assert {name: float(found[name]) for name in right} == pytest.approx(right, rel=0.025)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("two_units.csv --log", "several units in its column 'unit': ug/L, mg/L"),
        ("two_substances.csv --log", "--where parameter=arsenic"),
        ("degrees.csv --coordinates longitude latitude", "in degrees"),
        ("cone.gef", "GEF format. Convert it"),
    ],
)
def test_what_must_not_be_pooled_or_guessed_is_refused(ground, capsys, words, message):
    assert main(["calibrate", *words.split()]) == 1
    assert message in capsys.readouterr().err


def test_a_range_reaches_as_far_as_a_nugget_can_stand_in_for_sigma(ground):
    x, y, value = np.genfromtxt("wells.csv", delimiter=",", skip_header=1)[:, -3:].T
    with pytest.warns(UserWarning, match="from above"):
        assert tc.calibrate(np.c_[x, y], np.log(value)).ranges["sigma"] == pytest.approx((0.54, 4.8), rel=0.02)


def test_the_printed_lines_run_as_they_are_with_a_correlated_field_and_a_discrete_number(ground, capsys):
    assert main(["calibrate", "sloping.csv"]) == 0
    output = capsys.readouterr().out
    assert "cannot tell a nugget" in output
    lines = yaml.safe_load(output.split("a budget:\n")[1].split("\n\n")[0]) | {"points": "points.csv"}
    (ground / "points.csv").write_text("x,y\n500,500\n3000,500\n")
    other = {key: lines[key] for key in ("points", "covariance", "lengths")} | {"sigma": 2}
    lanes = {"distribution": "discrete", "values": [1, 2, 5], "probabilities": [0.5, 0.25, 0.25]}
    model = {
        "kind": "function",
        "file": "model.py",
        "inputs": {"k": {"field": lines}, "n": lanes, "c": {"field": other}},
    }
    model["correlations"] = [{"inputs": ["k", "c"], "value": -0.5}]
    case = {"k.sigma": 0.48, "c.lengths": 70, "k.nugget": 0.1}
    study = {"models": {"m": model}, "experiments": {"main": {"budget": 48, "questions": {"at": [case]}}}}
    run(write_study(ground, base=study, model="def solve(k, n, c):\n    return [k[1], k[1] + c[1], n]"))
    found, (*places, values) = (
        columns("results/study/answers/main/moments.csv"),
        np.loadtxt("sloping.csv", delimiter=",", skiprows=1).T,
    )
    places = np.transpose(places)
    terms, far = np.c_[np.ones(120), places], np.array([1, 3000, 500])
    weighted = np.linalg.solve(tc.Exponential(0.48, 70)(places, places) + 0.01 * np.eye(120), terms).T
    # Far from all measurements, the trend's own variance adds to the field's and the nugget's.
    mean, variance = far @ np.linalg.solve(weighted @ terms, np.c_[weighted @ values, far]) + [0, 0.48**2 + 0.01]
    assert found["mean"] == pytest.approx([mean, mean, 2.25], abs=0.01)
    assert found["std"] ** 2 == pytest.approx([variance, variance + 4 - 0.96, 2.6875], rel=0.01)


def test_a_well_near_a_zones_boundary_corrupts_neither_zone(ground, monkeypatch):
    monkeypatch.chdir(ground / "two_zones")
    assert tc.fit(lambda k: np.log10(k[8:12]), budget=64, inputs=named_inputs()).mean() == pytest.approx(
        [-7, -7, -4, -4], abs=1e-3
    )


def test_depths_are_not_taken_for_heights(ground, monkeypatch):
    monkeypatch.chdir(ground / "depth_and_z")
    with pytest.raises(InputError, match=r"(?s)depth.*\bz\b"):
        named_inputs()


def test_a_normal_number_with_bounds(ground, monkeypatch):
    monkeypatch.chdir(ground / "bounded_normal")
    found = tc.fit(lambda poisson: poisson, budget=32, inputs=named_inputs())
    assert [*found.mean(), *found.std()] == pytest.approx([0.2917, 0.0813], abs=1e-4)
