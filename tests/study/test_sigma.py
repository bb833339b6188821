import re

import numpy as np
import pytest
import yaml

import tauchaos as tc
from tauchaos.cli import main
from tauchaos.inputs.known_correlation import estimate_sigma
from tauchaos.settings.inputs import FieldSettings


@pytest.mark.parametrize(
    ("correlation", "nugget"), [(tc.SquaredExponential(1, [24, 20]), 0.05), (tc.Exponential(1, 60), 0)]
)
def test_the_interval_covers_sigma_as_often_as_it_says(correlation, nugget):
    rng = np.random.default_rng(0)
    points = rng.random((25, 2)) * [240, 60]
    draws = rng.multivariate_normal(np.full(25, 3), 0.4**2 * (correlation(points, points) + nugget * np.eye(25)), 1500)
    found = [estimate_sigma(points, values, correlation, nugget, 0.9) for values in draws]
    assert np.mean([each.high < 0.4 for each in found]) == pytest.approx(0.05, abs=0.017)
    assert np.mean([each.low > 0.4 for each in found]) == pytest.approx(0.05, abs=0.017)


def test_far_apart_measurements_give_the_sample_deviation_and_settings_that_load(tmp_path, capsys):
    logs = np.random.default_rng(0).normal(1, 0.5, 12)
    (path := tmp_path / "wells.csv").write_text(
        "K,x\n" + "".join(f"{np.exp(v)},{100 * i}\n" for i, v in enumerate(logs))
    )
    assert main(["sigma", str(path), "--lengths", "1", "--log"]) == 0
    output = capsys.readouterr().out
    assert "from the column 'k'" in output
    sigma, high = map(float, re.search(r"σ = (\S+);.* to (\S+)\.", output).groups())
    assert sigma == pytest.approx(logs.std(ddof=1), rel=1e-5)
    field = FieldSettings(points="any.csv", **yaml.safe_load(output.split("field:\n")[1].split("and these")[0]))
    assert tc.lognormal_parameters(field.mean, field.std) == pytest.approx((logs.mean(), high), rel=1e-4)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("x,value\n0,1\n1,-2", "line 3: -2 has no logarithm"),
        ("x,value\n0,1\n0,2", "nugget"),
        ("x,a,b\n0,1,2", "--column"),
    ],
)
def test_bad_measurements_get_a_message(tmp_path, capsys, content, message):
    (path := tmp_path / "wells.csv").write_text(content)
    assert main(["sigma", str(path), "--lengths", "1", "--log"]) == 1
    assert message in capsys.readouterr().err
