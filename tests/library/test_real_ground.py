"""Trends, zones, nuggets, bounds and correlated inputs, against closed forms and GSTools."""

import gstools
import numpy as np
import pytest
from scipy import special, stats

import tauchaos as tc
from tauchaos.inputs.named import NamedInputs

RNG = np.random.default_rng(0)
POINTS, WELLS, VALUES = 10 * RNG.random((30, 2)), 10 * RNG.random((9, 2)), RNG.standard_normal(9)
UNIT, X = tc.Exponential(1, 3), np.linspace(0, 1, 12)


def drawn_law(inputs, case=(), correlations=None):
    """The mean and the covariance of all values that a model gets, side by side."""
    law = NamedInputs.of(inputs, correlations)
    normals = np.vstack([np.zeros(law.latent), np.eye(law.latent)])
    position = law.position(np.array([case], dtype=float))
    x = law.coordinates(np.repeat(position, len(normals), axis=0), normals)
    offset, factor = law.projector(np.eye(law.dim))(position[0])
    assert offset + normals @ factor == pytest.approx(x, abs=1e-7)
    values = law.values(x)
    found = np.hstack([*values.values()])
    assert np.hstack([*law.values(law.coordinates_of(values)).values()]) == pytest.approx(found, abs=1e-6)
    return found[0], (found[1:] - found[0]).T @ (found[1:] - found[0])


def conditioned(covariance, rows, values, noise):
    """Of the other rows, for a mean of 0."""
    others = np.setdiff1d(np.arange(len(covariance)), rows)
    gain = covariance[np.ix_(others, rows)] @ np.linalg.inv(covariance[np.ix_(rows, rows)] + np.diag(noise**2))
    return gain @ values, covariance[np.ix_(others, others)] - gain @ covariance[np.ix_(rows, others)]


@pytest.mark.parametrize("sigma", [0.4, 1.2])
def test_a_trend_with_its_own_uncertainty_is_universal_kriging(sigma):
    given = tc.Measurements(WELLS, VALUES + WELLS[:, 0], 0.2)
    field = tc.Field(POINTS, tc.Exponential(tc.Between(0.4, 1.2), 3), given=given, trend="linear")
    model = gstools.Exponential(2, var=sigma**2, len_scale=3)
    mean, variance = gstools.krige.Universal(model, WELLS.T, given.values, "linear", cond_err=0.04)(POINTS.T)
    found = drawn_law({"k": field}, [sigma])
    assert found[0] == pytest.approx(mean, abs=1e-5)
    assert np.diag(found[1]) == pytest.approx(variance, abs=1e-5)


def test_zones_and_drift_are_external_drifts():
    def terms(points):
        return {"zones": np.where(points[:, 0] < 5, "clay", "sand"), "drift": np.sin(points[:, 1])}

    def columns(points):
        return np.array([points[:, 0] < 5, np.sin(points[:, 1])], dtype=float)

    field = tc.Field(POINTS, UNIT, given=tc.Measurements(WELLS, VALUES, **terms(WELLS)), **terms(POINTS))
    kriging = gstools.krige.ExtDrift(gstools.Exponential(2, len_scale=3), WELLS.T, VALUES, columns(WELLS))
    (mean, variance), found = kriging(POINTS.T, ext_drift=columns(POINTS)), drawn_law({"k": field})
    assert found[0] == pytest.approx(mean, abs=1e-5)
    assert np.diag(found[1]) == pytest.approx(variance, abs=1e-5)


def test_a_well_beside_a_jump_in_the_mean_takes_its_own_zones_mean():
    x, mean = np.linspace(5, 195, 20), np.repeat([-7.0, -4], 10)
    given = tc.Measurements([98, 40, 103, 197], [-7 + 0.98, -7 + 0.4, -4 + 1.03, -4 + 1.97])
    field = tc.Field(x, tc.Exponential(1, 50), mean + x / 100, given=given)
    assert drawn_law({"k": field})[0] == pytest.approx(mean + x / 100, abs=1e-6)


@pytest.mark.parametrize("modes", [None, 25])
@pytest.mark.parametrize(("nugget", "noise"), [(0.1, 0.5), (0.6, 0)])
def test_an_unknown_nugget_stays_in_the_field_and_an_unknown_noise_does_not(nugget, noise, modes):
    given = tc.Measurements(WELLS, VALUES, tc.Between(0, 0.5))
    field = tc.Field(POINTS, tc.Matern(1, 12, nu=2.5), given=given, nugget=tc.Between(0.1, 0.6), modes=modes)
    places = np.r_[POINTS, WELLS]
    whole = tc.Matern(1, 12, nu=2.5)(places, places) + nugget**2 * np.eye(39)
    expected, found = (
        conditioned(whole, np.arange(30, 39), VALUES, np.full(9, noise)),
        drawn_law({"k": field}, [nugget, noise]),
    )
    assert found[0] == pytest.approx(expected[0], abs=1e-3)
    assert found[1] == pytest.approx(expected[1], abs=1e-3)


@pytest.mark.parametrize(("sigma", "length", "correlation"), [(0.5, 2, -0.8), (2, 5, 0.3)])
def test_a_measurement_of_one_correlated_field_informs_the_other(sigma, length, correlation):
    lengths = tc.Between(2, 5)
    inputs = {
        "c": tc.Field(
            POINTS, tc.Exponential(tc.Between(0.5, 2), lengths), 3, given=tc.Measurements(WELLS, 3 + VALUES, 0.1)
        ),
        "phi": tc.Field(POINTS, tc.Exponential(0.7, lengths), given=tc.Measurements(WELLS[:2], [1, -1], 0.3)),
    }
    found = drawn_law(inputs, [sigma, length, correlation], {("c", "phi"): tc.Between(-0.8, 0.3)})
    among = np.outer([sigma, 0.7], [sigma, 0.7]) * [[1, correlation], [correlation, 1]]
    whole = np.kron(among, tc.Exponential(1, length)(*[np.r_[POINTS, WELLS]] * 2))
    mean, covariance = conditioned(whole, np.r_[30:39, 69:71], np.r_[VALUES, 1, -1], np.r_[[0.1] * 9, 0.3, 0.3])
    assert found[0] == pytest.approx(mean[:60] + np.repeat([3, 0], 30), abs=1e-5)
    assert found[1] == pytest.approx(covariance[:60, :60], abs=1e-5)


def test_a_detection_limit_is_a_bound():
    given = tc.Measurements([0.0, 50], [-0.5, 0], below=[True, False])
    mean, covariance = drawn_law({"k": tc.Field([0, 25, 50], tc.Exponential(1, 1), given=given)})
    cut = stats.truncnorm(-np.inf, -0.5)
    assert (mean[0], covariance[0, 0]) == pytest.approx((cut.mean(), cut.var()), rel=1e-3)


def test_a_bounded_field_is_the_logistic_of_a_normal_one():
    field = tc.Field(X, tc.Matern(tc.Between(0.2, 1), 0.5), median=30, bounds=(20, 45))
    found = tc.fit(lambda phi: phi[3], budget=64, inputs={"phi": field}).quantile([0.01, 0.5, 0.99], sigma=0.8)
    expected = 20 + 25 * special.expit(special.logit(0.4) + 0.8 * special.ndtri([0.01, 0.5, 0.99]))
    assert found[:, 0] == pytest.approx(expected, abs=0.1)


def test_correlated_numbers_are_one_group_and_keep_their_unknown_in_a_file(tmp_path):
    inputs = {"a": stats.lognorm(0.3), "load": stats.norm(0, 0.5), "b": stats.norm(1, 2)}
    tc.fit(
        lambda a, load, b: np.log(a) + load + b / 4,
        budget=64,
        inputs=inputs,
        correlations={("a", "b"): tc.Between(-0.9, 0.5)},
    ).save(tmp_path / "saved.nc")
    case = tc.load(tmp_path / "saved.nc").at({"a.b.correlation": -0.6})
    group = 0.09 + 0.25 - 2 * 0.6 * 0.15
    assert case.variance() == pytest.approx(group + 0.25, rel=1e-3)
    assert list(case.sobol().by_name) == ["a+b", "load"]
    assert case.sobol().by_name["a+b"].first == pytest.approx(group / (group + 0.25), abs=5e-3)


def test_a_normal_vector_and_a_discrete_number():
    inputs = {
        "v": stats.multivariate_normal([1, 2], [[1, 0.8], [0.8, 1]]),
        "n": stats.randint(1, 4),
        "a": stats.norm(1, 0.1),
    }
    found = tc.fit(lambda v, n, a: [v.sum(), sum(a for _ in range(n))], budget=128, inputs=inputs)
    assert found.mean() == pytest.approx([3, 2], rel=3e-3)
    assert found.std() == pytest.approx([3.6**0.5, np.sqrt(14 / 3 * 1.01 - 4)], rel=3e-3)
    assert found.exceedance(1.5, outputs=1) == pytest.approx(2 / 3, abs=0.01)


@pytest.mark.parametrize(
    ("correlations", "message"),
    [
        ({("a", "b"): 0.9, ("b", "c"): 0.9, ("a", "c"): -0.9}, "No inputs can have"),
        ({("a", "b"): tc.Between(0, 0.9), ("b", "c"): 0.9}, "No inputs can have"),
        ({("a", "d"): 0.5}, "no input"),
        ({("a", "b"): 1.5}, "from -1 to 1"),
        ({("a", "k"): 0.5}, "two random numbers, or two fields"),
        ({("k", "m"): 0.5}, "must share"),
    ],
)
def test_impossible_correlations_are_refused_before_any_solve(correlations, message):
    inputs = dict.fromkeys("abc", stats.norm()) | {"k": tc.Field(X, UNIT), "m": tc.Field(X, tc.Exponential(1, 2))}
    with pytest.raises(ValueError, match=message):
        tc.fit(lambda **_: pytest.fail("solved"), budget=32, inputs=inputs, correlations=correlations)


def test_a_small_plot_leaves_out_far_measurements_and_kilometres_are_refused():
    with pytest.warns(UserWarning, match="2 of 3 measurements"):
        field = tc.Field(X, tc.Exponential(1, 1), given=tc.Measurements([0, 40, 90], [2, 0, 0]))
    assert drawn_law({"k": field})[0] == pytest.approx(2 * np.exp(-X), abs=1e-5)
    with pytest.raises(ValueError, match="kilometres"):
        tc.Field(1000 * POINTS, tc.Exponential(1, 3000), given=tc.Measurements(WELLS, VALUES))
