import numpy as np
import pytest
from scipy import stats

import tauchaos as tc

FUNCTIONS = {
    "exponential": np.exp,
    "kink": np.abs,
    "shifted kink": lambda x: np.maximum(x - 0.5, 0),
    "near pole": lambda x: 1 / (0.09 + (x - 1) ** 2),
    "runge": lambda x: 1 / (1 + 4 * x**2),
}
TAUS = np.array([0.1, 0.23, 0.5, 0.77, 0.9, 1])


@pytest.mark.parametrize("method", ["paper", "refined"])
@pytest.mark.parametrize(("dim", "degree"), [(1, 2), (1, 3), (1, 4), (1, 5), (3, 3)])
@pytest.mark.parametrize("name", FUNCTIONS)
def test_estimates_lie_between_a_third_and_ten_times_the_true_error(name, dim, degree, method):
    function = FUNCTIONS[name]
    surrogate = tc.fit(lambda xi: function(xi.sum(axis=1) / np.sqrt(dim)), dim, degree, method=method)
    x = np.linspace(-10, 10, 40001)
    weights, values = stats.norm.pdf(x) / stats.norm.pdf(x).sum(), function(TAUS[:, None] * x)
    mean = values @ weights
    std = np.sqrt((values - mean[:, None]) ** 2 @ weights)
    for moment, exact in (("mean", mean), ("std", std)):
        true, estimate = (
            np.abs(getattr(surrogate, moment)(TAUS)[:, 0] - exact),
            getattr(surrogate.error(TAUS), moment)[:, 0],
        )
        ratio = estimate / true
        assert (ratio[true > 1e-9] > 1 / 3).all(), (moment, ratio, true)
        assert (ratio[true > 1e-3 * np.hypot(mean, std)] < 10).all(), (moment, ratio, true)


def test_an_exact_surrogate_has_estimates_at_round_off():
    errors = tc.fit(lambda xi: xi**2, dim=2, degree=2).error([0, 0.5, 1])
    assert max(errors.mean.max(), errors.std.max()) < 1e-12


def test_summary_warns_in_plain_words_and_names_the_setting():
    assert "Warning" not in tc.fit(np.exp, dim=1, degree=9).summary()
    assert "poor" in (summary := tc.fit(np.abs, dim=1).summary())
    assert "raise degree" in summary
    assert "a lower degree" in tc.fit(lambda xi: np.sign(xi.sum(axis=1)), dim=5).summary()
    assert "raise rank" in tc.fit(lambda xi: xi, dim=4, rank=1, method="paper").summary()
    assert "Raise modes" in tc.fit(tc.karhunen_loeve(np.arange(9), tc.Exponential(1, 1), 2), degree=1).summary()


def test_too_many_held_out_solves_are_refused_at_once():
    with pytest.raises(ValueError, match="held_out has 1,000,000,000 nodes"):
        tc.fit(np.exp, dim=1, held_out=10**9)


def test_no_held_out_solves_means_no_estimates():
    with pytest.raises(ValueError, match="held_out"):
        tc.fit(np.exp, dim=1, held_out=0).error()
