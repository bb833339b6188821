"""Events and observations through the workflow. The model is linear, so every answer has a closed form."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
from helpers import calls, run, tauchaos, write_study
from scipy import special

import tauchaos as tc
from tauchaos.common.checks import InputError
from tauchaos.settings.loading import read_document
from tauchaos.settings.study import Study

SURROGATE = "results/study/surrogates/main.nc"
MODEL = """
import os

def solve(load, resistance):
    if os.path.exists("stop") and len(open("calls.txt").readlines()) >= 22:
        raise OSError("the licence ran out")
    print(load, resistance, file=open("calls.txt", "a"))
    return {"margin": resistance - load}
"""


def written(folder, kind=None, below=0, load=(3, 5), **experiment):
    inputs = {"load": {"between": list(load)}, "resistance": {"distribution": "normal", "mean": 8, "std": 1}}
    model = (kind or {"kind": "function", "file": "model.py", "ignores": ["stop", "calls.txt"]}) | {"inputs": inputs}
    main = {"budget": 32, "event": {"output": "margin", "below": below}} | experiment
    return write_study(folder, base={"models": {"own": model}, "experiments": {"main": main}}, model=MODEL)


def check(folder, below=0):
    found = tc.load(folder / SURROGATE).at({"load": 4}).probability(tc.Event("margin", below=below))
    assert found.value == pytest.approx(special.ndtr(below - 4), rel=0.05)


def test_no_solve_is_repeated_or_lost_by_a_fault_another_threshold_a_range_or_a_larger_budget(tmp_path):
    (written(tmp_path) / "stop").touch()
    (tmp_path / "calls.txt").touch()
    assert "licence" in run(tmp_path, "surrogates", succeeds=False)
    (tmp_path / "stop").unlink()
    shutil.rmtree(tmp_path / "results")
    run(tmp_path, "surrogates")
    assert len(calls(tmp_path)) == len(set(calls(tmp_path))) == 32
    # The rounds lie near the limit state.
    assert np.abs(np.diff(np.loadtxt(tmp_path / "calls.txt")[16:])).max() < 1.5
    check(tmp_path)
    run(written(tmp_path, below=0.3, load=(3, 4.9)), "surrogates")
    assert len(calls(tmp_path)) == 32
    check(tmp_path, 0.3)
    run(written(tmp_path, below=0.3, load=(3, 4.9), budget=40), "surrogates")
    # One is repeated as a check.
    assert (len(calls(tmp_path)), tc.load(tmp_path / SURROGATE).solves) == (41, 40)


def test_export_and_import_serve_each_round(tmp_path):
    written(tmp_path, {"kind": "external"}, budget=24)
    for table, count, then in (("samples.csv", 16, "gives the next round"), ("samples-2.csv", 8, "run` goes on")):
        assert f"Wrote {count} samples" in tauchaos(tmp_path, "export")
        rows = pd.read_csv(tmp_path / "samples" / table)
        rows.assign(margin=rows.resistance - rows.load).to_csv(tmp_path / "results.csv", index=False)
        assert then in tauchaos(tmp_path, "import", "results.csv")
    run(tmp_path, "surrogates")
    check(tmp_path)


X = np.linspace(0, 1, 11)
AQUIFER = """
def solve(k, rate):
    print(rate, file=open("calls.txt", "a"))
    return {"head": k.cumsum() / 10, "drawdown": rate + k[6:].mean()}
"""


def aquifer(folder, heads="x,head\n0.2,0.1\n0.51,0.3\n", sigma=1, lengths=0.4, **changes):
    field = {"points": "points.csv", "covariance": "exponential", "lengths": lengths, "sigma": sigma}
    inputs = {"k": {"field": field, "label": "<b>Conductivity</b>", "unit": "m/d"}, "rate": {"between": [0, 2]}}
    outputs = {"head": {"file": "points.csv", "unit": "m"}, "drawdown": {"label": "Drawdown at the fen", "unit": "m"}}
    model = {"kind": "function", "file": "model.py", "inputs": inputs, "outputs": outputs}
    questions = {"at": [{"rate": 1}], "critical": {"unknown": "rate", "probability": 0.05}, "thresholds": 2}
    main = {"budget": 32, "event": {"output": "drawdown", "above": 3}, "questions": questions}
    main["observed"] = {"file": "heads.csv", "output": "head", "noise": 0.02}
    write_study(folder, base={"models": {"own": model}, "experiments": {"main": main | changes}}, model=AQUIFER)
    (folder / "points.csv").write_text("x\n" + "\n".join(map(str, X)))
    (folder / "heads.csv").write_text(heads)
    return folder


def exact(rows=(2, 5), data=(0.1, 0.3)):
    """The drawdown's mean without the rate, its deviation, and the field's covariance."""
    prior, seen, own = tc.Exponential(1, 0.4)(X[:, None], X[:, None]), np.tri(11)[list(rows)] / 10, (X > 0.55) / 5
    gain = prior @ seen.T @ np.linalg.inv(seen @ prior @ seen.T + 0.0004 * np.eye(len(rows)))
    covariance = prior - gain @ seen @ prior
    return own @ gain @ data, np.sqrt(own @ covariance @ own), covariance


@pytest.fixture(scope="module")
def observed(tmp_path_factory):
    (folder := aquifer(tmp_path_factory.mktemp("observed"))).joinpath("said.txt").write_text(run(folder))
    return folder


def table(folder, name):
    return pd.read_csv(folder / f"results/study/answers/main/decisions/{name}.csv")


@pytest.mark.xdist_group("observed")
def test_the_tables_of_a_decision(observed):
    mean, std, covariance = exact()
    assert table(observed, "event").probability[0] == pytest.approx(special.ndtr((mean - 2) / std), rel=0.05)
    assert table(observed, "critical").value[0] == pytest.approx(3 - mean - 1.645 * std, abs=0.02)
    assert table(observed, "observations").label.tolist() == ["head at (0.2)", "head at (0.51)"]
    assert table(observed, "inputs")["std"].tolist() == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.03)
    worth = table(observed, "worth")
    shares = (covariance[6:].mean(axis=0)) ** 2 / covariance.diagonal() / (std**2 + 1 / 3)
    assert worth[worth.name == "drawdown"].share.tolist() == pytest.approx(shares, abs=0.02)
    manifest = json.loads((observed / "results/study/manifest.json").read_text())
    assert sum(map(len, manifest["rests_on"]["main"].values())) == len(calls(observed)) == 32


def test_a_chosen_unknown_is_neither_averaged_nor_worth_knowing(tmp_path):
    narrow = {"sigma": {"between": [0.97, 1.03]}, "lengths": {"between": [0.39, 0.41]}}
    (mean, std, _), results = exact(), tmp_path / "results/study"
    critical = {"unknown": "k.sigma", "beta": float((1.5 - mean) / std)}
    run(aquifer(tmp_path, **narrow, questions={"chosen": {"rate": 1.5}, "at": [{"rate": 1}], "critical": critical}))
    assert table(tmp_path, "critical").value[0] == pytest.approx(1, abs=0.02)
    said = re.search(r"above 3 m is ([\d.]+)", (results / "answers/main/summary.txt").read_text())[1]
    assert float(said) == pytest.approx(special.ndtr((mean - 1.5) / std), rel=0.1)
    advice = re.search("Knowing one unknown.*?%[.]", (results / "report.html").read_text())[0]
    assert "length" in advice and "rate" not in advice


@pytest.mark.xdist_group("observed")
def test_the_terminal_and_stats_lead_with_the_pages_answers(observed):
    answers = (observed / "results/study/answers/main/summary.txt").read_text().splitlines()[:-1]
    assert answers[0].startswith("The probability that Drawdown at the fen is above 3 m")
    for text in ((observed / "said.txt").read_text(), (observed / "results/study/report.html").read_text()):
        assert [each for each in answers if each not in text] == []
    assert tauchaos(observed, "stats", SURROGATE).splitlines()[: len(answers)] == answers


@pytest.mark.xdist_group("observed")
def test_a_new_observation_reuses_all_solves(observed, tmp_path):
    folder = shutil.copytree(observed, tmp_path / "copy")
    entries = [
        {"file": "heads.csv", "output": "head", "noise": 0.02},
        {"output": "head[9]", "value": 0.2, "noise": 0.02},
    ]
    run(aquifer(folder, observed=entries), "surrogates")
    found = tc.load(folder / SURROGATE).at({"rate": 0}).output("drawdown")
    assert [*found.mean(), *found.std()] == pytest.approx(exact((2, 5, 9), (0.1, 0.3, 0.2))[:2], abs=2e-3)
    assert len(calls(folder)) == 32


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"heads": "x,head\n0.2,0.1\n1.7,0.3\n"}, r"line 3: no output lies near \(1.7\)"),
        ({"observed": {"file": "heads.csv", "output": "haed", "noise": 1}}, "Did you mean 'head'"),
        ({"observed": {"output": "drawdown", "noise": 1}}, "either a file, or a value"),
        ({"observed": {"output": "drawdown", "value": 1}}, "noise is missing"),
        ({"event": {"output": "drawdown"}}, "either below or above"),
        ({"event": None}, "critical is about an event"),
        ({"questions": {"critical": {"unknown": "rat", "beta": 3}}}, "Did you mean 'rate'"),
    ],
)
def test_a_mistake_is_refused_before_any_solve(tmp_path, monkeypatch, changes, message):
    monkeypatch.chdir(aquifer(tmp_path, **changes))
    with pytest.raises(InputError, match=message):
        Study(read_document(["study.yaml"], {}, None))
