"""Budgets, named inputs and calibration, through the workflow and the commands."""

import csv
import re
import shutil

import numpy as np
import pytest
import yaml
from browser import needs_browser, rendered
from helpers import (
    COUNTING_MODEL,
    WITHOUT_AVX,
    calls,
    columns,
    run,
    run_whole,
    tauchaos,
    write_study,
)
from scipy import stats

import tauchaos as tc
from tauchaos.cli import main
from tauchaos.common.checks import InputError
from tauchaos.settings.loading import read_document
from tauchaos.settings.study import Study

SURROGATE = "results/study/surrogates/main.nc"
OWN = {"own": {"kind": "function", "file": "model.py", "inputs": 3}}
X = np.linspace(0, 1, 9)
NAMED = """
nodes_per_job: 100
models:
  own:
    kind: function
    file: model.py
    inputs:
      k:
        field:
          points: points.csv
          covariance: matern
          median: {between: [2, 8]}
          sigma: {between: [0.3, 0.6]}
          lengths: 0.4
          given: {file: wells.csv, noise: 0.1}
      load: {distribution: uniform, low: 0.3, high: 0.7}
      share: {between: [0.1, 0.3]}
experiments:
  main:
    budget: 96
    questions: {at: [{k.sigma: 0.5, share: 0.25}], thresholds: [1]}
"""


def write_named(folder, text=NAMED):
    (folder / "study.yaml").write_text(text)
    (folder / "points.csv").write_text("x,trend\n" + "".join(f"{x},{1 + x}\n" for x in X))
    (folder / "wells.csv").write_text("x,value\n0.2,3\n0.9,6\n")
    (folder / "model.py").write_text("def solve(k, load, share): return share * k[4] + load")
    return folder


def test_a_larger_budget_solves_only_the_new_nodes_and_equals_the_library(tmp_path):
    for budget, new in ((40, 40), (64, 24)):
        write_study(tmp_path, base={"models": OWN, "experiments": {"main": {"budget": budget}}})
        assert f"Solves to do: {new}." in run(tmp_path, "surrogates")
        assert len(calls(tmp_path)) - (budget > new) == len(set(calls(tmp_path))) == budget
    scope = {}
    exec(COUNTING_MODEL.replace('open("calls.txt", "a")', "open(os.devnull, 'w')"), scope)
    expected = tc.fit(lambda xi: [scope["solve"](row) for row in xi], 3, budget=64)
    assert tc.load(tmp_path / SURROGATE).std([0.3, 1]) == pytest.approx(expected.std([0.3, 1]), rel=1e-4)


def test_another_processor_finds_the_same_solves_and_statistics(tmp_path):
    write_named(
        tmp_path,
        NAMED.replace("lengths: 0.4", "lengths: {between: [0.3, 2]}")
        .replace("matern", "squared_exponential")
        .replace("{between: [2, 8]}", "4")
        .replace("{between: [0.1, 0.3]}", "0.2")
        .replace(", share: 0.25", "")
        .replace("96", "48"),
    )
    run(tmp_path, "surrogates")
    first = tc.load(tmp_path / SURROGATE).at({"k.sigma": 0.5, "k.lengths": 1})
    shutil.rmtree(tmp_path / "results")
    assert "with 0 solves" in run_whole(tmp_path, "surrogates", env=WITHOUT_AVX)
    second = tc.load(tmp_path / SURROGATE).at(first._cases.fixed)
    assert abs(first.std() - second.std()) < first.error().std / 2


def test_a_dry_run_leaves_a_rough_fields_modes_to_their_job(tmp_path):
    (tmp_path / "points.csv").write_text("x\n" + "\n".join(map(str, range(30_000))))
    field = {"points": "points.csv", "covariance": "exponential", "lengths": 50, "median": 1, "sigma_max": 1}
    models = {"own": {"kind": "function", "file": "model.py", "field": field}}
    write_study(tmp_path, base={"models": models, "experiments": {"main": {"budget": 256, "modes": 0.99}}})
    assert "Solves to do: at most 256." in run(tmp_path, "--dry-run")


@pytest.fixture(scope="module")
def named(tmp_path_factory):
    run(folder := write_named(tmp_path_factory.mktemp("named")))
    return folder


@pytest.mark.xdist_group("named")
def test_the_answers_and_stats_know_the_unknowns(named):
    wells, covariance = np.array([[0.2], [0.9]]), tc.Matern(0.5, 0.4)
    across = covariance(np.array([[0.5]]), wells)[0]
    gain = np.linalg.solve(covariance(wells, wells) + 0.01 * np.eye(2), across)
    k = stats.lognorm(np.sqrt(0.25 - gain @ across), scale=0.25 * 5 * np.exp(gain @ np.log([3 / 5, 6 / 5])))
    moments = columns(named / "results/study/answers/main/moments.csv")
    assert [moments[name][0] for name in ("k.sigma", "k.median", "share")] == [0.5, 5, 0.25]
    assert [*moments["mean"], *moments["std"]] == pytest.approx(
        [k.mean() + 0.5, np.sqrt(k.var() + 0.16 / 12)], rel=0.03
    )
    surrogate, interval = tc.load(named / SURROGATE), columns(named / "results/study/answers/main/interval.csv")
    assert interval["importance_share"] == pytest.approx(surrogate.importance()["share"])
    with (named / "results/study/answers/main/sobol.csv").open() as file:
        assert [row["input"] for row in csv.DictReader(file)] == ["k", "load"]
    assert re.search(r"narrow.*: share \d+%", tauchaos(named, "stats", SURROGATE))
    at = ["--at", "k.median=5", "share=0.25", "--sigma", "0.5"]
    assert f"{moments['mean'][0]:.6g}" in tauchaos(named, "stats", SURROGATE, *at)


@needs_browser
@pytest.mark.xdist_group("named")
def test_the_page_has_a_slider_and_curves_for_each_unknown(named, tmp_path):
    probe = """
    [0.36, 8, 0.1].forEach((value, axis) => set(`value-${axis}`, value));
    return { numbers: ["mean", "std"].map((id) => parseFloat(shown(id))),
             curves: document.querySelectorAll("#curves canvas").length, text: document.body.innerText };
    """
    page, surrogate = rendered(named / "results/study/report.html", tmp_path, probe), tc.load(named / SURROGATE)
    case = surrogate.at({"k.sigma": 0.36, "k.median": 8, "share": 0.1})
    assert page["numbers"] == pytest.approx([*case.mean(), *case.std()], rel=1e-2)
    assert page["curves"] == 9
    assert re.search("Knowing one unknown would narrow the bounds of .* by: share", page["text"])
    assert re.search(r"rests on \d measurements from wells.csv", page["text"])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[0.3, 0.6]", "[0.6, 0.3]", "line 13: .*sigma.*is reversed"),
        ("lengths:", "lenghts:", "line 14: .*Did you mean 'lengths'"),
        ("low: 0.3", "lo: 0.3", "uniform takes low, high"),
        ("uniform", "unifrom", "Did you mean 'uniform'"),
        ("    budget: 96\n", "", "Give a budget"),
        ("budget: 96", "budget: 96\n    degree: 2", "line 21: .*nothing to tune"),
        ("budget: 96", "budget: 96\n    modes: 2", "belong to each field"),
        ("k.sigma: 0.5", "k.sgma: 0.5", "Did you mean 'k.sigma'"),
        ("k.sigma: 0.5", "k.sigma: 5", "the solves cover 0.3 to 0.6"),
        ("thresholds", "taus", "taus needs one field's σ"),
        ("{between: [2, 8]}", "{column: trnd}", "no column 'trnd'"),
        ("      share:", "      the share:", "letters, digits and _"),
    ],
)
def test_a_mistake_in_the_inputs_is_refused_with_its_place(tmp_path, monkeypatch, old, new, message):
    monkeypatch.chdir(write_named(tmp_path, NAMED.replace(old, new)))
    with pytest.raises(InputError, match=f"^study.yaml.*{message}"):
        Study(read_document(["study.yaml"], {}, None))


def test_calibrate_prints_lines_that_a_study_takes_and_sigma_sees_a_wrong_correlation(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(write_named(tmp_path))
    rng = np.random.default_rng(0)
    points = rng.random((120, 1))
    logs = np.linalg.cholesky(tc.Exponential(0.7, 0.03)(points, points) + 0.01 * np.eye(120)) @ rng.standard_normal(120)
    np.savetxt("my: wells.csv", np.c_[points, np.exp(logs)], delimiter=",", header="x,K (m/d)", comments="")
    assert main(["calibrate", "my: wells.csv", "--log"]) == 0
    lines = yaml.safe_load(capsys.readouterr().out.split("a budget:\n")[1].split("\n\n")[0])
    assert (tmp_path / "my: wells-variogram.png").stat().st_size > 10_000
    models = {"own": {"kind": "function", "file": "model.py", "field": lines | {"points": "points.csv"}}}
    write_study(tmp_path, base={"models": models, "experiments": {"main": {"budget": 64}}})
    field = Study(read_document(["study.yaml"], {}, None)).model("own").kind.named["field"]
    assert field.covariance.sigma.low < 0.7 < field.covariance.sigma.high
    for options, warns in ((["--lengths", "0.3"], True), (["--lengths", "0.03", "--covariance", "exponential"], False)):
        assert main(["sigma", "my: wells.csv", "--log", "--nugget", "0.02", *options]) == 0
        assert ("Use `tauchaos calibrate`" in capsys.readouterr().err) == warns
