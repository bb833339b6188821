import gstools
import numpy as np
import pytest
from scipy import optimize

import tauchaos as tc
from tauchaos.inputs import likelihood

TRUE = {"sigma": 0.8, "lengths": 1.5, "noise": 0.3, "mean": 2}
PLAIN = {"trend": "constant", "anisotropy": "none", "nugget": 0}


def simulated(count, seed):
    rng = np.random.default_rng(seed)
    points = 12 * rng.random((count, 2))
    covariance = tc.Exponential(0.8, 1.5)(points, points) + 0.3**2 * np.eye(count)
    return points, 2 + np.linalg.cholesky(covariance) @ rng.standard_normal(count)


def test_the_estimate_and_a_range_match_a_plain_search_of_the_restricted_likelihood():
    points, values = simulated(150, 1)

    def deviance(sigma, length, noise):
        covariance = tc.Exponential(sigma, length)(points, points) + noise**2 * np.eye(150)
        weights = np.linalg.solve(covariance, np.ones(150))
        centred = values - weights @ values / weights.sum()
        return np.linalg.slogdet(covariance)[1] + np.log(weights.sum()) + centred @ np.linalg.solve(covariance, centred)

    found = tc.calibrate(points, values, **PLAIN)
    best = optimize.minimize(lambda logs: deviance(*np.exp(logs)), [0, 0, -1])
    assert [found.estimate[name] for name in ("sigma", "lengths", "noise")] == pytest.approx(np.exp(best.x), rel=0.03)
    at_end = optimize.minimize(lambda logs: deviance(found.ranges["sigma"][0], *np.exp(logs)), [0, -1])
    assert at_end.fun - best.fun == pytest.approx(3.84, abs=0.1)


@pytest.mark.filterwarnings("ignore:The measurements cannot bound")
def test_the_ranges_cover_the_truth_about_as_often_as_they_say():
    found = [tc.calibrate(*simulated(100, seed), confidence=0.9, **PLAIN).ranges for seed in range(50)]
    for name, value in TRUE.items():
        assert 0.8 <= np.mean([each[name][0] <= value <= each[name][1] for each in found]) <= 0.98, name


def test_a_field_and_a_variogram_fit_by_gstools_agree():
    points = 30 * np.random.default_rng(0).random((500, 2))
    values = gstools.SRF(gstools.Exponential(2, var=0.64, len_scale=1.5), mean=2, seed=1)(points.T)
    theirs = gstools.Exponential(2)
    theirs.fit_variogram(*gstools.vario_estimate(points.T, values), nugget=False)
    ranges = tc.calibrate(points, values).ranges
    for name, values in {"sigma": (0.8, theirs.var**0.5), "lengths": (1.5, theirs.len_scale), "mean": (2,)}.items():
        assert all(ranges[name][0] < each < ranges[name][1] for each in values), name


def test_it_says_what_the_data_cannot_bound():
    rng = np.random.default_rng(0)
    with pytest.warns(UserWarning, match="could be all noise"):
        tc.calibrate(rng.random((40, 2)), rng.standard_normal(40))
    with pytest.warns(UserWarning, match="from above"):
        assert (
            tc.calibrate(np.arange(60), np.cumsum(1 + rng.standard_normal(60)), trend="constant").unbounded["lengths"]
            == "above"
        )
    with pytest.raises(ValueError, match="8 or more"):
        tc.calibrate([0, 1, 2], [1, 2, 0])


def test_a_turned_field_from_gstools_gets_its_lengths_and_angle():
    points = 40 * np.random.default_rng(0).random((300, 2))
    model = gstools.Exponential(2, var=1, len_scale=[8, 1.5], angles=np.radians(35))
    found = [tc.calibrate(points, gstools.SRF(model, seed=seed)(points.T)) for seed in range(3)]
    assert {(each.trend, each.anisotropy) for each in found} == {("constant", "full")}
    for name, value in {"sigma": 1, "lengths[0]": 8, "lengths[1]": 1.5, "angle": 35}.items():
        assert sum(each.ranges[name][0] < value < each.ranges[name][1] for each in found) >= 2, name


@pytest.mark.filterwarnings("ignore:The measurements cannot bound")
def test_zones_and_drift_get_the_coefficients_of_generalised_least_squares():
    points, values = simulated(120, 2)
    is_sand, height = points[:, 0] > 6, np.sin(points[:, 1])
    values = values + 3 * is_sand + 2 * height
    found = tc.calibrate(points, values, zones=np.where(is_sand, "sand", "clay"), drift=height, **PLAIN).estimate
    covariance = tc.Exponential(found["sigma"], found["lengths"])(points, points) + found["noise"] ** 2 * np.eye(120)
    weighted = np.linalg.solve(covariance, terms := np.c_[~is_sand, is_sand, height - height.mean()]).T
    expected = np.linalg.solve(weighted @ terms, weighted @ values)
    assert [found["mean[clay]"], found["mean[sand]"], found["drift[0]"]] == pytest.approx(expected, abs=1e-3)


def test_many_measurements_get_nearly_the_exact_likelihoods_estimates(monkeypatch):
    approximate = tc.calibrate(*simulated(450, 3), **PLAIN).estimate
    monkeypatch.setattr(likelihood, "MOST_EXACT", 450)
    assert approximate == pytest.approx(tc.calibrate(*simulated(450, 3), **PLAIN).estimate, rel=0.07)


def test_a_known_noise_leaves_the_rest_to_the_nugget():
    whole, split = (tc.calibrate(*simulated(150, 1), noise=noise).estimate for noise in (None, 0.1))
    assert (whole["noise"], split["noise"]) == (0, 0.1)
    assert np.hypot(split["nugget"], 0.1) == pytest.approx(whole["nugget"])


@pytest.mark.filterwarnings("ignore:The measurements cannot bound")
def test_ranges_follow_the_best_fit_where_the_first_search_stops_short():
    """The ends are from a separate profile of the restricted likelihood."""
    points = np.array([(x, z) for x in (0, 6, 15, 30, 38, 55, 70, 80) for z in np.arange(0.25, 10, 0.5)])
    root = np.linalg.cholesky(tc.Exponential(0.3, [20, 1])(points, points) + 0.0025 * np.eye(160))
    values = 3 + 0.12 * points[:, 1] + 0.4 * (points[:, 1] > 5) + root @ np.random.default_rng(1).normal(size=160)
    found = tc.calibrate(points, values, zones=np.where(points[:, 1] > 5, "sand", "clay"), trend="linear").ranges
    assert [found["sigma"][1], found["lengths[0]"][0], found["nugget"][1]] == pytest.approx(
        [0.6, 13.7, 0.163], rel=0.05
    )
