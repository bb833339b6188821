"""A solve counts for as long as the model would give the same for its values."""

import json
import shutil

import numpy as np
import pytest
from helpers import REPOSITORY, calls, run, tauchaos, write_study
from scipy import stats

import tauchaos as tc

SURROGATE = "results/study/surrogates/main.nc"
MODEL = """
def solve(k, load, share):
    print(share, file=open("calls.txt", "a"))
    return k[2] * share + load
"""


def written(folder, share=(0, 1), load=(0, 1), wells="0.1,2.2\n", sigma=0.3, source=MODEL, **experiment):
    field = {"points": "points.csv", "covariance": "matern", "lengths": 0.5, "sigma": sigma, "mean": 2}
    inputs = {
        "k": {"field": field | {"given": {"file": "wells.csv", "noise": 0.05}}},
        "load": {"distribution": "uniform", "low": load[0], "high": load[1]},
        "share": {"between": list(share)},
    }
    model = {"kind": "function", "file": "model.py", "inputs": inputs}
    study = {"nodes_per_job": 100, "models": {"own": model}, "experiments": {"main": {"budget": 48} | experiment}}
    (write_study(folder, base=study, model=source) / "points.csv").write_text("x\n0\n0.25\n0.5\n0.75\n1\n")
    (folder / "wells.csv").write_text(f"x,value\n{wells}")
    return folder


def moments(folder, share):
    case = tc.load(folder / SURROGATE).at({"share": share})
    return [*case.mean(), *case.std()]


def true(share, load=(0, 1), wells=((0.1, 2.2),)):
    places, values = np.hsplit(np.array(wells), 2)
    across = tc.Matern(0.3, 0.5)(np.array([[0.5]]), places)[0]
    gain = np.linalg.solve(tc.Matern(0.3, 0.5)(places, places) + 0.0025 * np.eye(len(places)), across)
    variance = share**2 * (0.09 - gain @ across) + (load[1] - load[0]) ** 2 / 12
    return pytest.approx([share * (2 + gain @ (values[:, 0] - 2)) + np.mean(load), np.sqrt(variance)], rel=0.01)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run(folder := written(tmp_path_factory.mktemp("earlier")), "surrogates")
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "study")


@pytest.mark.xdist_group("earlier")
def test_narrower_ranges_and_a_further_well_cost_no_solve(study):
    output = run(written(study, share=(0.1, 0.9), load=(0.2, 0.7), wells="0.1,2.2\n0.6,1.9\n"))
    assert len(calls(study)) == 48 and "48 of them were made earlier" in output and "Warning" not in output
    assert moments(study, 0.9) == true(0.9, (0.2, 0.7), [(0.1, 2.2), (0.6, 1.9)])
    ((folder, keys),) = json.loads((study / "results/study/manifest.json").read_text())["rests_on"]["main"].items()
    assert len(keys) == 48 and len(list((study / "solves" / folder).glob("[!.]*.npz"))) > 0
    run(written(study, share=(0, 1.01)), "results/study/work/own/inputs.npz")
    assert "Solves to do: 0." in run(study, "-n")


@pytest.mark.xdist_group("earlier")
def test_a_wider_range_is_solved_only_beyond_and_a_larger_budget_only_for_the_rest(study):
    run(written(study, share=(0, 1.5)), "surrogates")
    _repeated, *new = map(float, calls(study)[48:])
    assert 10 < len(new) < 24 and min(new) > 1
    assert moments(study, 1.5) == true(1.5)
    before = len(calls(study))
    run(written(study, share=(0, 1.5), budget=56), "surrogates")
    assert len(calls(study)) == before + 1 + 8


@pytest.mark.xdist_group("earlier")
def test_one_option_ignores_earlier_solves_and_so_does_an_edit_of_the_model(study, tmp_path):
    for folder in (study, tmp_path / "fresh"):
        run(written(folder, share=(0, 0.9), earlier_solves=False), "surrogates")
    assert moments(study, 0.5) == pytest.approx(moments(tmp_path / "fresh", 0.5), rel=1e-9)
    run(written(study, share=(0, 0.8), source=MODEL + "# edited"), "results/study/work/own/inputs.npz")
    assert "Solves to do: 48." in run(study, "-n")
    tauchaos(study, "reuse")
    assert "Solves to do: 0." in run(study, "-n")


def test_a_released_store_serves_other_ranges_after_one_run(tmp_path):
    folder, env = shutil.copytree(REPOSITORY / "tests/data/study-budget", tmp_path / "study"), {"FORBID_SOLVES": "1"}
    design = "results/study/work/own/budget-full-n32-seed0/design.npz"
    run(folder, design, env=env)
    (folder / "study.yaml").write_text((folder / "study.yaml").read_text().replace("[0.3, 0.6]", "[0.3, 0.5]"))
    run(folder, design, env=env)
    assert "Solves to do: 2." in run(folder, "-n"), "Only the two that had failed."


def test_a_table_of_any_runs_counts_towards_the_budget_and_gaps_are_named(tmp_path):
    inputs = {"k": {"distribution": "lognormal", "median": 1e-12, "sigma": 0.2}, "load": {"between": [0, 2]}, "g": 9.81}
    write_study(
        tmp_path,
        base={"models": {"own": {"kind": "external", "inputs": inputs}}, "experiments": {"main": {"budget": 40}}},
    )
    rng = np.random.default_rng(0)
    k, load = 1e-12 * np.exp(0.2 * rng.standard_normal(40)), rng.random(40)
    rows = np.c_[np.arange(40), k, load, 1e12 * k + load]
    np.savetxt(tmp_path / "runs.csv", rows, delimiter=",", header="id,k,load,=1+1", comments="")
    output = tauchaos(tmp_path, "import", "runs.csv")
    assert "Read 40 new runs" in output and "do not cover the range of load" in output
    assert "Read 0 new runs" in tauchaos(tmp_path, "import", "runs.csv")
    assert "do not cover the range of load" in run(tmp_path)
    assert tc.load(tmp_path / SURROGATE).at({"load": 0.5}).mean() == pytest.approx(np.exp(0.02) + 0.5, rel=1e-3)
    assert ",'=1+1," in (tmp_path / "results/study/answers/main/moments.csv").read_text()


def test_fit_takes_runs_too_and_spends_the_rest_where_they_are_missing():
    rng, asked = np.random.default_rng(0), []
    inputs = {"k": tc.Field([0, 0.5, 1], tc.Matern(0.3, 1), median=1), "load": stats.uniform(0, 2)}
    k = np.exp(rng.multivariate_normal(np.zeros(3), tc.Matern(0.3, 1)(*[np.c_[[0, 0.5, 1]]] * 2), 40))
    values = {"k": k, "load": rng.random(40)}
    solved = values, k[:, 1] + values["load"]

    def solve(k, load):
        asked.append(load)
        return k[1] + load

    with pytest.warns(UserWarning, match="do not cover the range of load"):
        assert tc.fit(solve, inputs=inputs, budget=40, solved=solved).solves == 40 and not asked
    surrogate = tc.fit(solve, inputs=inputs, budget=56, solved=solved)
    assert len(asked) == 16 and min(asked) > 0.95
    assert surrogate.mean() == pytest.approx(np.exp(0.045) + 1, rel=1e-3)
