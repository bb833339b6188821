"""What a study says of its answers: the tables, the summary, and a grid's modes."""

import numpy as np
import pytest
from browser import reported
from helpers import columns, write_study
from scipy import stats

import tauchaos as tc
from tauchaos.common.checks import InputError
from tauchaos.settings.loading import read_document
from tauchaos.settings.study import Study

FILES = ("moments", "interval", "quantiles", "exceedance", "sobol")


def tables(surrogate, folder, **questions):
    reported(surrogate, folder, with_page=False, **questions)
    return {name: (folder / f"main/{name}.csv").read_text().splitlines()[0].split(",") for name in FILES}


@pytest.mark.parametrize("how", [{"budget": 64}, {}], ids=["budget", "grid"])
def test_the_tables_resolve_a_rare_event_and_give_every_answer_an_error(tmp_path, how):
    inputs, law = {"resistance": stats.norm(10, 1), "load": stats.norm(4, 1)}, stats.norm(-6, np.sqrt(2))
    surrogate = tc.fit(lambda resistance, load: load - resistance, inputs=inputs, **how)
    headings = tables(surrogate, tmp_path, thresholds=[-0.5, 0], quantiles=[0.99999, 0.999999])
    exceedance, quantiles = (columns(tmp_path / f"main/{name}.csv") for name in ("exceedance", "quantiles"))
    assert exceedance["exceedance"] == pytest.approx(law.sf([-0.5, 0]), rel=0.02)
    assert exceedance["exceedance_error"] == pytest.approx(surrogate.error_of.exceedance([-0.5, 0])[:, 0], rel=0.3)
    assert quantiles["quantile"] == pytest.approx(law.isf([1e-5, 1e-6]), abs=0.01)
    for names in headings.values():
        answers = [each for each in names if each not in ("output", "input", "probability", "threshold")]
        assert [each for each in answers if not each.endswith("_error") and f"{each}_error" not in names] == []


def test_the_tables_of_a_noisy_model_with_no_random_input(tmp_path):
    surrogate = tc.fit(np.random.default_rng(0).poisson, inputs={"lam": tc.Between(20, 200)}, budget=128)
    tables(surrogate, tmp_path, at=[{"lam": 100}], thresholds=[110])
    moments, found = (columns(tmp_path / f"main/{name}.csv") for name in ("moments", "exceedance"))
    assert moments["std"] == pytest.approx(10, rel=0.2)
    assert abs(found["exceedance"] - stats.poisson(100).sf(110)) < 2 * found["exceedance_error"] < 0.2
    assert found["interval_low"] < 1e-6 and found["interval_high"] > 0.999


def test_the_outputs_asked_for_come_first_and_a_map_is_judged_in_its_own_units(tmp_path):
    def model(xi):
        """The map's first value is rough, but hardly varies."""
        return {"head": np.c_[1e-4 * np.sin(9 * xi).sum(axis=1), xi[:, :2]], "flow": xi.sum(axis=1)}

    surrogate = tc.fit(model, 6, budget=32, points=[0, 1, 2])
    fine, poor = (reported(surrogate, tmp_path, outputs=each) for each in ("flow", 0))
    assert [line.split(":")[0] for line in fine["accuracy"] if line.startswith("  ")] == ["  flow", "  head"]
    assert "In its own units" in "".join(fine["accuracy"]) and not fine["warnings"]
    assert "poor at 1 of 4 outputs" in poor["warnings"][0] and "head[0]" in poor["warnings"][0]


@pytest.mark.parametrize(
    ("covariance", "length", "is_refused"), [("exponential", 0.4, True), ("squared_exponential", 0.8, False)]
)
def test_a_grid_drops_no_mode_that_matters_in_silence(tmp_path, monkeypatch, covariance, length, is_refused):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "points.csv").write_text("x\n" + "\n".join(map(str, np.linspace(0, 1, 40))))
    field = {"points": "points.csv", "covariance": covariance, "lengths": length, "sigma_max": 1}

    def modes(**settings):
        models = {"own": {"kind": "function", "file": "model.py", "field": field}}
        write_study(tmp_path, base={"models": models, "experiments": {"main": {"degree": 1} | settings}})
        return Study(read_document(["study.yaml"], {}, None)).experiment("main").dim

    assert modes(modes=10) == 10
    if is_refused:
        with pytest.raises(InputError, match=r"leave out 5\.\d%.*budget.*modes"):
            modes()
    else:
        assert modes() == 10
