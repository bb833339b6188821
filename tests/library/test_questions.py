import numpy as np
import pytest
from scipy import stats

import tauchaos as tc


@pytest.fixture(scope="module")
def normal():
    return tc.fit(lambda xi: 3 + 2 * xi, dim=1, degree=1, sigma_max=0.4)


def test_sigma_stands_for_tau(normal):
    assert normal.std(sigma=[0.1, 0.4]) == pytest.approx(np.array([[0.5], [2]]))
    with pytest.raises(ValueError, match="not both"):
        normal.mean(0.5, sigma=0.1)
    with pytest.raises(ValueError, match="sigma_max"):
        tc.fit(np.exp, dim=1).mean(sigma=0.1)


def test_bounds_find_extremes_inside_the_interval():
    # The mean 3τ⁴ − 2τ² is least at τ² = 1/3. The variance 15τ⁶ − 18τ⁴ + 9τ² of ξ³ − 3ξ only rises.
    surrogate = tc.fit(lambda xi: np.hstack([xi**4 - 2 * xi**2, xi**3 - 3 * xi, 1j * xi**2]), dim=1, degree=4)
    bounds = surrogate.bounds((0.2, 0.9))
    assert bounds.mean.low == pytest.approx([-1 / 3, 0, 0.04j], abs=1e-12)
    assert bounds.mean.high == pytest.approx([3 * 0.9**4 - 2 * 0.81, 0, 0.81j], abs=1e-12)
    assert [bounds.std.low[1], bounds.std.high[1]] == pytest.approx(np.sqrt(np.polyval([15, -18, 9, 0], [0.04, 0.81])))


def test_deviation_bounds_match_a_fine_sweep():
    surrogate = tc.fit(lambda xi: np.sin(xi * [2.0, 3.0]) * np.exp(-(xi**2)), dim=2, degree=14)
    sweep, bounds = surrogate.std(np.linspace(0.1, 1, 20001)), surrogate.bounds((0.1, 1))
    assert (sweep.argmax(axis=0) < 20000).any()
    assert bounds.std.high == pytest.approx(sweep.max(axis=0), rel=1e-7)
    assert bounds.std.low == pytest.approx(sweep.min(axis=0), rel=1e-7)


def test_distribution_of_a_normal_output(normal):
    exact, at = stats.norm(3, 1), np.array([1.5, 3, 4])
    assert normal.quantile([0.05, 0.5, 0.99], 0.5)[:, 0] == pytest.approx(exact.ppf([0.05, 0.5, 0.99]), abs=2e-3)
    assert normal.exceedance(at, sigma=0.2)[:, 0] == pytest.approx(exact.sf(at), abs=1e-4)
    assert normal.density(at, 0.5)[:, 0] == pytest.approx(exact.pdf(at), rel=5e-3)
    assert normal.quantile([0.1, 0.9], [0, 0.5, 1]).shape == (3, 2, 1)
    assert normal.exceedance([2.9, 3.1], 0)[:, 0].tolist() == [1, 0]


def test_probability_box_of_a_normal_output(normal):
    box = normal.probability_box([2, 4], (0.25, 1))
    assert box.low[:, 0] == pytest.approx(stats.norm.cdf([-2, 0.5]), abs=1e-4)
    assert box.high[:, 0] == pytest.approx(stats.norm.cdf([-0.5, 2]), abs=1e-4)
    # One unit from the mean, the density is highest where the deviation is 1: inside the interval.
    assert normal.probability_box(4, (0.25, 1), of="density").high == pytest.approx([stats.norm.pdf(1)], rel=5e-3)


def test_variance_splits_into_aleatoric_and_epistemic_parts():
    surrogate = tc.fit(lambda xi: xi**2, dim=1, degree=2, sigma_max=2)
    for found in (surrogate.mixture(stats.uniform()), surrogate.mixture(sigma=stats.Uniform(a=0, b=2))):
        assert np.ravel(list(vars(found).values())) == pytest.approx([1 / 3, 3 / 5 - 1 / 9, 2 / 5, 1 / 5 - 1 / 9])
    assert surrogate.mixture(stats.beta(2, 5)).mean == pytest.approx([stats.beta(2, 5).moment(2)])
    assert surrogate.mixture([0, 1], weights=[3, 1]).epistemic == pytest.approx([3 / 16])


def test_sobol_indices_of_an_interaction():
    indices = tc.fit(lambda xi: xi[:, 0] + 2 * xi[:, 0] * xi[:, 1], dim=3, degree=2).sobol(0.5)
    assert indices.first[:, 0] == pytest.approx([0.5, 0, 0])
    assert indices.total[:, 0] == pytest.approx([1, 0.5, 0])


def test_sobol_indices_of_a_constant_are_undefined():
    indices = tc.fit(lambda xi: np.hstack([np.full_like(xi, 50), xi]), dim=1).sobol()
    assert indices.first == pytest.approx(np.array([[np.nan, 1]]), nan_ok=True)


@pytest.mark.parametrize(("dim", "options"), [(15, {}), (100, {"rank": 2}), (100, {"rank": 1, "method": "paper"})])
def test_every_input_of_a_sum_has_an_equal_share(dim, options):
    indices = tc.fit(lambda xi: xi.sum(axis=1), dim, degree=1, **options).sobol(0.3)
    assert np.array([indices.first, indices.total]) == pytest.approx(1 / dim)


@pytest.mark.parametrize(
    ("question", "message"),
    [
        (lambda s: s.bounds((0.8, 0.2)), "pair"),
        (lambda s: s.quantile(95), "from 0 to 1"),
        (lambda s: s.sample(5, outputs=[1]), "from 0 to 0"),
        (lambda s: s.mixture(stats.norm(0.5, 1)), "negative"),
        (lambda s: s(np.ones(3)), r"\(samples, 1\)"),
    ],
)
def test_bad_questions_are_refused(normal, question, message):
    with pytest.raises(ValueError, match=message):
        question(normal)


@pytest.mark.parametrize("law", [stats.norm(1e6, 1e-3), stats.lognorm(0.7), stats.uniform(), stats.gamma(2)])
def test_a_density_is_scipys(law):
    surrogate, at = tc.fit(lambda a: a, inputs={"a": law}, degree=20), law.ppf(np.linspace(0.02, 0.98, 25))
    assert surrogate.density([*at, -1e300, 1e300])[:, 0] == pytest.approx([*law.pdf(at), 0, 0], rel=0.02)
