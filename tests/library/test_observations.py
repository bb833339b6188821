"""Observed outputs, averages over the unknowns and the worth of a measurement, against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import tauchaos as tc
from tauchaos.emulator.warps import Warp
from tauchaos.questions.distributions import SCORES, Distribution
from tauchaos.questions.mixtures import mixed
from tauchaos.questions.table import Spline

pytestmark = pytest.mark.filterwarnings("ignore:The surrogate is poor")
X, WELLS, MEASURED = np.linspace(0, 1, 20), np.array([0, 19]), np.array([0.5, -0.3])
UNIT = tc.Exponential(1, 0.3)(X[:, None], X[:, None])
# Three heads, and a forecast.
MAP = np.array([X < 0.2, X < 0.45, X < 0.7, X > 0.55]) / 8
HEADS, NOISE, SIGMAS = np.array([0.2, 0.5, 0.1]), 0.03, np.linspace(0.2, 1.2, 401)
SEEN, FLOOD = tc.Observed("head", HEADS, NOISE), tc.Event("flow", above=0.6)


def solve(k):
    return {"head": MAP[:3] @ k, "flow": MAP[3] @ k}


def fit(observed=SEEN, **options):
    field = tc.Field(X, tc.Exponential(tc.Between(0.2, 1.2), 0.3), given=tc.Measurements(X[WELLS], MEASURED, 0.1))
    return tc.fit(solve, inputs={"k": field}, budget=96, observed=observed, **options)


def exact(sigma, count=5):
    """The field's mean and covariance given so many of the data, and their log-likelihood."""
    rows, data = np.r_[np.eye(20)[WELLS], MAP[:3]][:count], np.r_[MEASURED, HEADS][:count]
    among = sigma**2 * rows @ UNIT @ rows.T + np.diag(np.r_[0.01, 0.01, [NOISE**2] * 3][:count])
    gain = sigma**2 * UNIT @ rows.T @ np.linalg.inv(among)
    return gain @ data, sigma**2 * (UNIT - gain @ rows @ UNIT), stats.multivariate_normal(None, among).logpdf(data)


def mixture(count=5):
    means, covariances, logs = map(np.array, zip(*(exact(each, count) for each in SIGMAS), strict=True))
    return means, covariances, special.softmax(logs)


@pytest.fixture(scope="module")
def fitted():
    return fit(event=FLOOD)


@pytest.mark.parametrize("sigma", [0.3, 1.1])
def test_every_answer_is_given_the_observations(fitted, sigma):
    (mean, covariance, _), case = exact(sigma), fitted.at({"k.sigma": sigma})
    means, stds = MAP @ mean, np.sqrt(np.diag(MAP @ covariance @ MAP.T))
    assert (case.mean() - means) / stds == pytest.approx(0, abs=0.01)
    assert case.std() == pytest.approx(stds, rel=0.01)
    assert (case.error().mean < 0.05 * stds).all()
    assert case.quantile(0.95, outputs="flow") == pytest.approx(means[3] + 1.645 * stds[3], abs=0.04 * stds[3])
    assert case.sample(4000, seed=0).std(axis=0) == pytest.approx(stds, rel=0.05)
    assert case.prior.mean() == pytest.approx(MAP @ exact(sigma, 2)[0], abs=1e-3)
    assert case.sobol().by_name["k"].first == pytest.approx(1, abs=0.03)


def test_a_rare_event_given_the_observations(fitted):
    mean, covariance, _ = exact(0.9)
    true = special.ndtr((MAP[3] @ mean - 0.6) / np.sqrt(MAP[3] @ covariance @ MAP[3]))
    assert 1e-6 < true < 1e-3
    assert fitted.probability(FLOOD, sigma=0.9).value == pytest.approx(true, rel=0.1)
    assert solve(**fitted.likeliest_failure(FLOOD, sigma=0.9).inputs)["flow"] == pytest.approx(0.6, abs=0.01)


def test_the_field_given_the_observations_and_samples_to_run_again(fitted):
    (mean, covariance, _), found = exact(0.8), fitted.inputs(sigma=0.8)["k"]
    assert np.c_[found.mean, found.std] == pytest.approx(np.c_[mean, np.sqrt(covariance.diagonal())], abs=0.01)
    fields = fitted.sample_inputs(200, sigma=0.8, seed=0)["k"]
    assert len(np.unique(fields, axis=0)) == 200
    assert np.abs(fields @ MAP[:3].T - HEADS).max() < 5 * NOISE
    met = fitted.observations(sigma=0.8)
    assert met.labels == ["head[0]", "head[1]", "head[2]"]
    assert met.misfit == pytest.approx((HEADS - MAP[:3] @ mean) / NOISE, abs=0.02)


@pytest.mark.parametrize("count", [5, 2])
def test_averaging_weighs_the_unknowns_by_all_the_data(fitted, count, tmp_path):
    (fitted if count == 5 else fitted.prior).averaged().save(tmp_path / "saved.nc")
    found, (means, covariances, weights) = tc.load(tmp_path / "saved.nc"), mixture(count)
    flows, stds = means @ MAP[3], np.sqrt(MAP[3] @ covariances @ MAP[3])
    std = np.sqrt(weights @ (stds**2 + (flows - weights @ flows) ** 2))
    assert found.unknowns == {}
    assert [found.mean()[3], found.std()[3]] == pytest.approx([weights @ flows, std], abs=0.01 * std)
    assert found.probability(FLOOD).value == pytest.approx(weights @ special.ndtr((flows - 0.6) / stds), rel=0.1)
    assert found.sample(4000, outputs="flow", seed=0).std() == pytest.approx(std, rel=0.05)
    assert found.learnt()["k.sigma"] == pytest.approx(
        np.interp([0.025, 0.5, 0.975], weights.cumsum(), SIGMAS), abs=0.01
    )
    assert "that the data give: k.sigma" in found.summary()


def test_worth_is_the_share_of_the_variance_that_a_measurement_removes(fitted):
    def shares(covariance):
        return (MAP[3] @ covariance) ** 2 / (covariance.diagonal() + 0.04) / (MAP[3] @ covariance @ MAP[3])

    assert fitted.at({"k.sigma": 0.5}).worth("flow", "k", noise=0.2) == pytest.approx(shares(exact(0.5)[1]), abs=0.01)
    means, covariances, weights = mixture()
    whole = np.tensordot(weights, covariances, 1) + np.cov(means.T, aweights=weights, bias=True)
    assert fitted.worth("flow", "k", noise=0.2) == pytest.approx(shares(whole), abs=0.015)


def test_a_derived_output_is_given_the_observations_too(fitted):
    mean, covariance, _ = exact(0.7)
    found = fitted.derive(lambda u: np.exp(u["flow"])).mean(sigma=0.7)
    assert found == pytest.approx(np.exp(MAP[3] @ mean + MAP[3] @ covariance @ MAP[3] / 2), rel=3e-3)


def test_an_observation_that_the_model_cannot_meet_is_named_and_left_out():
    with pytest.warns(UserWarning, match=r"cannot meet 1 of 3 observations.*head\[2\] = 9"):
        found = fit(tc.Observed([0, 1, "head[2]"], [*HEADS[:2], 9], NOISE))
    mean, covariance, _ = exact(1, 4)
    assert found.mean(sigma=1)[3] == pytest.approx(MAP[3] @ mean, abs=0.01)
    assert found.std(sigma=1)[3] == pytest.approx(np.sqrt(MAP[3] @ covariance @ MAP[3]), rel=0.02)


@pytest.mark.parametrize("model", [lambda a, b: [np.exp(a + 2 * b), a - b], lambda a, b: [a**2 + b, a]])
def test_a_curved_model_with_a_bounded_input_agrees_with_quadrature(model):
    a, b = np.meshgrid(np.linspace(-6, 6, 4001), (np.arange(400) + 0.5) / 400)
    seen, forecast = map(np.ravel, model(a, b))
    weights = special.softmax(-(a.ravel() ** 2) / 2 - ((seen - 4) / 0.1) ** 2 / 2)
    std = np.sqrt(np.cov(forecast, aweights=weights, bias=True))
    found = tc.fit(model, inputs={"a": stats.norm(), "b": stats.uniform()}, budget=96, observed=tc.Observed(0, 4, 0.1))
    assert [found.mean()[1], found.std()[1]] == pytest.approx([weights @ forecast, std], abs=0.08 * std)
    assert abs(found.mean()[1] - weights @ forecast) < 3 * found.error().mean[1]


def test_observations_calibrate_unknown_numbers_where_no_input_is_random():
    times, inputs = np.array([0.5, 1, 2, 4]), {"start": tc.Between(1, 3), "rate": tc.Between(0.2, 0.9)}
    seen = tc.Observed([0, 1, 2], data := 2 * np.exp(-0.5 * times[:3]), 0.03)
    found = tc.fit(
        lambda start, rate: start * np.exp(-rate * times), inputs=inputs, budget=48, observed=seen
    ).averaged()
    start, rate = (each.reshape(-1, 1) for each in np.meshgrid(np.linspace(1, 3, 600), np.linspace(0.2, 0.9, 600)))
    weights = special.softmax(
        -((((outputs := start * np.exp(-rate * times))[:, :3] - data) / 0.03) ** 2).sum(axis=1) / 2
    )
    std = np.sqrt(np.cov(outputs[:, 3], aweights=weights, bias=True))
    assert [found.mean()[3], found.std()[3]] == pytest.approx([weights @ outputs[:, 3], std], abs=0.05 * std)


def test_bad_observations_are_refused():
    for call, message in (
        (lambda: tc.Observed([0, 1], [1, 2], 0), "noise above 0"),
        (lambda: tc.Observed([0.5], [1], 1), "indices or their names"),
        (lambda: fit(tc.Observed("head", [1, 2], 1)), "2 observed values for 3 outputs"),
        (lambda: tc.fit(np.exp, dim=1, observed=SEEN), "observed needs a budget"),
    ):
        with pytest.raises(ValueError, match=message):
            call()


def test_an_unresolved_tail_moves_neither_an_averaged_probability_nor_its_interval():
    """Only the upper tail is followed, so the lower one's straight end is noise, which a spline magnifies."""

    nodes, points = np.sin(np.linspace(0, np.pi / 2, 10))[:, None] ** 2, np.linspace(0, 1, 201)[:, None]
    slopes = np.resize([0.01, 3], len(nodes))[:, None]
    curves = (1 + nodes) * np.maximum(SCORES, -3) + slopes * np.minimum(SCORES + 3, 0)
    members = [Distribution(Warp.identity(), each, np.tile(each, (32, 1)), 0, 0.1) for each in curves]
    found = mixed(members, Spline(nodes), points, np.full(len(points), 1 / len(points)))
    true = special.ndtr(-4 / (1 + points)).mean()
    assert found.answer("exceedance", np.array([4])) == pytest.approx(true, rel=0.01)
    assert found.error("exceedance", np.array([4])) < 0.1 * true
