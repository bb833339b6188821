"""Named outputs, functions of the outputs, and failures in `fit`."""

import warnings

import numpy as np
import pytest
from scipy import stats

import tauchaos as tc
from tauchaos.common.checks import InputError


def named(xi):
    return {"head": xi * [1, 2] + 5, "outflow": np.exp(0.3 * xi[:, 0])}


@pytest.mark.parametrize("how", [{"budget": 128}, {"degree": 4}])
def test_an_output_by_name_and_a_function_of_the_outputs_keep_their_errors(how, tmp_path):
    tc.fit(named, 2, **how).save(tmp_path / "saved.nc")
    surrogate = tc.load(tmp_path / "saved.nc")
    assert surrogate.outputs == {"head": slice(0, 2), "outflow": slice(2, 3)}
    assert surrogate.output("outflow").mean(0.5) == pytest.approx([np.exp(0.15**2 / 2)], rel=1e-5)
    assert surrogate.output("head").error().std.shape == (2,)
    assert surrogate.quantile(0.5, outputs="head[1]") == pytest.approx([5], abs=0.01)
    highest = surrogate.derive(lambda u: u["head"].max(axis=1))
    # The larger of two independent normal numbers with one mean.
    mean, std = np.sqrt(5 / (2 * np.pi)), np.sqrt(2.5 - 5 / (2 * np.pi))
    for tau in (0.3, 1):
        errors = np.abs([highest.mean(tau) - 5 - tau * mean, highest.std(tau) - tau * std])
        assert (errors < 0.03 * tau * std).all()
        assert (errors < 3 * np.array([*vars(highest.error(tau)).values()])).all()
    with pytest.raises(InputError, match="Did you mean 'outflow'"):
        surrogate.output("outflwo")


def test_a_model_that_changes_its_names_is_refused():
    with pytest.raises(InputError, match="Make them agree"):
        tc.fit(lambda a: {"up" if a > 0.6 else "down": a}, budget=16, inputs={"a": stats.uniform()})


@pytest.mark.parametrize(
    ("fails", "is_biased"), [(lambda a, b: b < -1.4, True), (lambda a, b: 1e4 * a % 1 < 0.08, False)]
)
def test_failures_count_against_the_budget_and_warn_only_where_they_gather(fails, is_biased):
    def solve(a, b):
        seen.append(a)
        return np.nan if fails(a, b) else a + b

    seen = []
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        surrogate = tc.fit(solve, budget=128, inputs={"a": stats.uniform(), "b": stats.norm()}, max_failures=0.2)
    assert len(seen) == 128 and "solves failed" in surrogate.summary()
    assert any("gather where b is low" in str(each.message) for each in caught) == is_biased == bool(caught)
    assert surrogate.std() == pytest.approx([np.sqrt(13 / 12)], rel=0.01)


def test_a_value_that_only_happens_to_equal_a_code_for_no_data_counts():
    found = tc.fit(lambda xi: np.round(-995 + 3 * xi), dim=1, budget=64)
    assert found.mean() == pytest.approx(-995, abs=0.1)
