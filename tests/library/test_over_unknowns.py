"""A budget's answers across many or sharp unknowns."""

import numpy as np
import pytest
from scipy import stats

import tauchaos as tc

NAMES = "abcdef"
ONE = {"a": tc.Between(0, 1), "z": stats.norm()}


def answers(surrogate, cases):
    fixed = [surrogate.at(dict(zip(surrogate.unknowns, case, strict=True))) for case in cases]
    return np.stack([[each.mean(), each.std(), *vars(each.error()).values()] for each in fixed], axis=1)


def test_a_product_of_many_unknowns_is_right_in_its_smallest_corner_and_at_its_bounds(tmp_path):
    """Across the six ranges, the first output spans five decades."""

    def model(z, **unknowns):
        return np.exp(0.1 * z) * np.exp(2 * sum(unknowns.values()) * np.array([1, -0.5])) * [1, 1j]

    tc.fit(model, inputs=dict.fromkeys(NAMES, tc.Between(0, 1)) | ONE, budget=64).save(tmp_path / "saved.nc")
    products = tc.load(tmp_path / "saved.nc")
    cases = np.vstack([np.zeros(6), np.ones(6), np.random.default_rng(0).random((4, 6))])
    mean, found = np.exp(0.005 + 2 * np.outer(cases.sum(axis=1), [1, -0.5])) * [1, 1j], answers(products, cases)
    assert found[0] == pytest.approx(mean, rel=1e-3)
    assert found[1] == pytest.approx(np.abs(mean) * np.sqrt(np.expm1(0.01)), rel=1e-3)
    assert (np.abs(found[0] - mean) < 3 * found[2].real).all()
    bounds, ends = products.bounds().std, np.exp(0.005 + np.array([[0, -6], [12, 0]])) * np.sqrt(np.expm1(0.01))
    assert np.array([bounds.low, bounds.high]) == pytest.approx(ends, rel=1e-3)


def test_with_no_random_input_a_narrow_peak_keeps_its_height():
    def peak(**x):
        return np.exp(-8 * ((np.array(list(x.values())) - 0.4) ** 2).sum(axis=0))

    surrogate = tc.fit(peak, inputs=dict.fromkeys(NAMES[:5], tc.Between(0, 1)), budget=64)
    cases = np.random.default_rng(0).random((5, 5))
    expected = peak(**dict(zip(NAMES, cases.T, strict=False)))
    assert answers(surrogate, cases)[0, :, 0] == pytest.approx(expected, rel=0.01)
    assert surrogate.bounds().mean.high == pytest.approx(1, rel=0.01)


def test_a_floor_that_an_unknown_crosses_is_followed():
    mean = answers(tc.fit(lambda a, z: max(a - 0.6 + 0.01 * z, 0), inputs=ONE, budget=64), [[0.3], [0.6], [0.9]])[0]
    assert mean[:, 0] == pytest.approx([0, 0.01 * stats.norm.pdf(0), 0.3], abs=1e-4)


@pytest.mark.parametrize("step", [lambda t: t > 0, lambda t: stats.norm.cdf(t, 0, 0.003)])
def test_a_step_that_an_unknown_crosses_is_doubted_where_it_lies(step):
    surrogate = tc.fit(lambda a, z: step(a + 0.02 * z - 0.6) + 0.1 * z + a, inputs=ONE, budget=64)
    mean, _, error, _ = answers(surrogate, cases := np.linspace(0.5, 0.7, 21)[:, None])
    assert np.abs(mean - stats.norm.cdf(cases, 0.6, 0.02) - cases).max() < 3 * error.max()


@pytest.mark.filterwarnings("ignore::tauchaos.common.checks.ExtrapolationWarning")
def test_beyond_a_range_the_estimates_grow_with_the_errors():
    surrogate = tc.fit(lambda a, z: np.sqrt(a + 0.5) + 0.1 * z, inputs=ONE, budget=32)
    mean, _, error, _ = answers(surrogate, cases := np.array([[0.5], [-0.1], [1.3]]))
    assert (np.abs(mean - np.sqrt(cases + 0.5)) < 5 * error).all() and (error[1:] > 10 * error[0]).all()


def test_the_summarys_largest_error_is_that_of_the_worst_case():
    inputs = ONE | {"b": tc.Between(0, 1), "w": stats.norm()}
    s = tc.fit(lambda a, b, z, w: abs(z - a) * (1 + b) + np.sin(3 * b * w), inputs=inputs, budget=64)
    _, std, *errors = answers(s, np.stack(np.meshgrid(*[np.linspace(0, 1, 5)] * 2), axis=-1).reshape(-1, 2))
    said = s.summary().partition("largest deviation: mean ")[2].split("%")[:2]
    assert [float(each.split()[-1]) for each in said] == pytest.approx(
        100 * np.max(errors, (1, 2)) / std.max(), rel=0.2
    )
