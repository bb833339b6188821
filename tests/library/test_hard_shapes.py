"""A budget on outputs that mislead a fit: peaks, steps, waves, floors and heavy tails."""

import numpy as np
import pytest
from ridges import TAUS, ridge
from scipy import integrate, special, stats

import tauchaos as tc
from tauchaos.chaos.sampling import sobol_normals


@pytest.mark.filterwarnings("ignore:The surrogate is poor")
def test_a_narrow_peak_is_fitted_as_a_logarithm():
    inputs = {f"x{i}": stats.uniform(0, 1) for i in range(4)}

    first, second = (np.mean(np.exp(-36 * power * np.linspace(-0.5, 0.5, 10**5) ** 2)) ** 4 for power in (1, 2))
    s = tc.fit(lambda **x: np.exp(-36 * sum((each - 0.5) ** 2 for each in x.values())), inputs=inputs, budget=200)
    std = np.sqrt(second - first**2)
    assert abs(s.std()[0] - std) < min(0.1 * std, 3 * s.error().std[0])


def test_peaks_in_corners_of_bounded_inputs_are_integrated():
    rates = np.array([[3.0] * 6, [-3.0] * 6, [4.0, -4.0] * 3, [0.1] * 6])
    inputs = {f"x{i}": stats.uniform(0, 1) for i in range(6)}
    surrogate = tc.fit(lambda **x: np.exp(rates @ list(x.values())), inputs=inputs, budget=128)
    mean, square = (special.exprel(power * rates).prod(axis=1) for power in (1, 2))
    assert surrogate.mean() == pytest.approx(mean, rel=0.03)
    assert (np.abs(surrogate.std() - np.sqrt(square - mean**2)) < 3 * surrogate.error().std).all()


@pytest.mark.filterwarnings("ignore:The surrogate is poor")
@pytest.mark.parametrize(("dim", "tolerance"), [(3, 0.02), (4, 0.02)])
def test_a_corner_peak_beyond_every_solve_is_followed_and_doubted(dim, tolerance):
    inputs = {f"x{i}": stats.uniform(0, 1) for i in range(dim)}
    surrogate = tc.fit(lambda **x: (1 + sum(x.values())) ** -(dim + 1), inputs=inputs, budget=200)
    # A power is a gamma mixture of exponentials, and those are products over the inputs.
    mean, square = (
        integrate.quad(lambda t, n=n: stats.gamma.pdf(t, n) * special.exprel(-t) ** dim, 0, 90, epsabs=0)[0]
        for n in (dim + 1, 2 * dim + 2)
    )
    std, error = np.sqrt(square - mean**2), surrogate.error()
    assert abs(surrogate.mean()[0] - mean) < 3 * error.mean[0]
    assert abs(surrogate.std()[0] - std) < min(3 * error.std[0], tolerance * std)


def test_an_exact_fit_with_heavy_tails_gets_the_samples_that_it_needs():
    surrogate = tc.fit(lambda xi: (1 + 0.6 * xi[:, :4]).prod(axis=1), 7, budget=256)
    std = np.sqrt((1 + 0.36 * TAUS**2) ** 4 - 1)
    assert (np.abs(surrogate.mean(TAUS)[:, 0] - 1) < 1e-3 * std).all()
    assert surrogate.std(TAUS)[:, 0] == pytest.approx(std, rel=1.5e-3)


@pytest.mark.filterwarnings("ignore:The surrogate is poor")
def test_a_step_that_too_few_solves_resolve_is_doubted_at_a_small_tau():
    model, _, std = ridge(lambda t: np.exp(0.3 * t) - 0.5 * (t > -0.2), 20)
    surrogate = tc.fit(model, 20, budget=64)
    assert (np.abs(surrogate.std(TAUS)[:, 0] - std) < 2 * surrogate.error(TAUS).std[:, 0]).all()


def test_a_narrow_bump_gets_no_gauss_rule_that_would_step_over_it():
    def bump(a, b):
        return 1 / (1 + 6 * ((a - 1) ** 2 + b**2))

    surrogate = tc.fit(lambda xi: bump(xi.sum(axis=1) / 5**0.5, (xi[:, 0] - xi[:, 1]) / 2**0.5), 5, budget=256)
    points = np.linspace(-7, 7, 701)
    masses = np.outer(*[stats.norm.pdf(points) / stats.norm.pdf(points).sum()] * 2)
    mean, square = (np.vdot(masses, bump(points[:, None], points) ** power) for power in (1, 2))
    assert surrogate.std(1)[0] == pytest.approx(np.sqrt(square - mean**2), rel=0.05)


@pytest.mark.filterwarnings("ignore:The surrogate is poor")
@pytest.mark.parametrize(
    "profile",
    [lambda t: np.logaddexp(0, 3 * (t - 2)) ** 2, lambda t: np.arctan(2 * t), lambda t: np.tanh(2 * t) + t / 20],
    ids=["steep", "flattening", "nearly flat"],
)
def test_no_bound_is_taken_for_certain_beyond_the_solves(profile):
    fits, beyond = [tc.fit(ridge(profile, 3)[0], 3, budget=64, seed=seed) for seed in range(4)], profile(3.8)
    found, errors = np.array([[s.exceedance(beyond).item(), s.error_of.exceedance(beyond).item()] for s in fits]).T
    assert (np.abs(found - stats.norm.sf(3.8)) < 4 * errors).all()


def test_a_steep_logarithm_does_not_run_away_and_the_other_outputs_keep_their_fits(tmp_path):
    excess, _, std = ridge(lambda t: np.logaddexp(0, 3 * (t - 2)) ** 2, 3)
    surrogate = tc.fit(lambda xi: np.c_[np.exp(0.3 * xi[:, 0]), excess(xi), xi[:, 1]], 3, budget=64, seed=1)
    surrogate.save(tmp_path / "fit.nc")
    for each in (surrogate, tc.load(tmp_path / "fit.nc")):
        assert each.std(1)[[0, 2]] == pytest.approx([np.sqrt(np.exp(0.09) * np.expm1(0.09)), 1], rel=1e-5)
        assert abs(each.std(1)[1] - std[-1]) < std[-1]
        assert each(np.ones((1, 3)))[0, [0, 2]] == pytest.approx([np.exp(0.3), 1], rel=1e-4)


@pytest.mark.filterwarnings("ignore:The surrogate is poor")
@pytest.mark.parametrize(
    ("profile", "dim", "seed"),
    [(lambda t: 1 / np.hypot(1 - (0.7 + 0.12 * t) ** 2, 0.15), 3, 1), (lambda t: t + 0.1 * t**4, 5, 0)],
    ids=["a resonance", "a quartic"],
)
def test_a_fit_does_not_swing_wide_beyond_its_solves(profile, dim, seed, tmp_path):
    model, _, std = ridge(profile, dim)
    surrogate = tc.fit(model, dim, budget=64, seed=seed)
    assert surrogate.std(1)[0] == pytest.approx(std[-1], rel=0.15)
    assert surrogate.error(1).std[0] < std[-1]
    surrogate.save(tmp_path / "fit.nc")
    far = 4 * sobol_normals(0, dim, 0, 64)
    assert np.array_equal(tc.load(tmp_path / "fit.nc")(far), surrogate(far))


@pytest.mark.parametrize("rates", [[4.4, 6.4, 4.2], [1.5, 2, 3.5]])
def test_a_wave_across_bounded_inputs_is_found_to_be_smooth_and_unbounded(rates):
    inputs = {f"x{i}": stats.uniform() for i in range(len(rates))}
    surrogate = tc.fit(lambda **x: np.cos(1 + np.dot(rates, list(x.values()))), inputs=inputs, budget=200)
    mean, double = (np.cos(n + n * sum(rates) / 2) * np.sinc(n * np.array(rates) / 2 / np.pi).prod() for n in (1, 2))
    assert surrogate.std()[0] == pytest.approx(np.sqrt((1 + double) / 2 - mean**2), rel=2e-3)
    assert surrogate.error().std[0] < 2e-3


def test_a_rate_that_saturates_along_one_direction_gets_no_false_ceiling():
    first, second = np.linalg.qr(np.c_[np.cos(np.arange(6)), np.sin(np.arange(6) ** 2)] * [-1, 1])[0].T
    surrogate = tc.fit(
        lambda xi: np.exp(0.4 * xi @ second) * special.expit(2 * (xi @ first - 1)), 6, budget=128, seed=1
    )
    _, mean, std = ridge(lambda t: special.expit(2 * (t - 1)), 1)
    true = np.sqrt(np.exp(0.32) * (mean[-1] ** 2 + std[-1] ** 2) - np.exp(0.16) * mean[-1] ** 2)
    assert surrogate.std(1)[0] == pytest.approx(true, rel=4e-3)
    assert surrogate.error(1).std[0] < 0.05 * true


def test_the_mean_of_an_output_that_shrinks_steeply_with_tau_stays_accurate():
    surrogate = tc.fit(lambda xi: (xi[:, 0] * xi[:, 1]) ** 2, 7, budget=128)
    assert surrogate.mean(TAUS)[:, 0] == pytest.approx(TAUS**4, rel=0.02, abs=1e-4)


def test_a_deviation_that_spans_decades_over_an_unknown_is_right_at_its_small_end():
    inputs = {"depth": tc.Between(-3, 3), "load": stats.norm()}
    surrogate = tc.fit(lambda depth, load: np.exp(-3 * depth + 0.8 * load), inputs=inputs, budget=64)
    for depth in (-3, 0, 2, 3):
        true = stats.lognorm(0.8, scale=np.exp(-3 * depth)).std()
        assert surrogate.at({"depth": depth}).std()[0] == pytest.approx(true, rel=0.01)


@pytest.mark.parametrize("offset", [0, 2], ids=["of both signs", "positive"])
def test_round_off_on_a_floor_leaves_it_a_floor(offset):
    model, mean, std = ridge(lambda t: np.maximum(t, 0), 3)
    surrogate = tc.fit(lambda xi: model(xi) + 1e-20 * (offset + np.sin(1e3 * xi[:, 2])), 3, budget=96)
    assert surrogate.mean(TAUS)[:, 0] == pytest.approx(mean, rel=0.01)
    assert surrogate.std(TAUS)[:, 0] == pytest.approx(std, rel=0.02)


@pytest.mark.parametrize("threshold", [2.2, 2.7])
def test_an_event_that_one_solve_alone_meets_gives_a_warning_and_an_honest_error(threshold):
    seen = []
    with pytest.warns(UserWarning, match="poor"):
        surrogate = tc.fit(lambda xi: seen.append(xi) or 1.0 * (xi[:, 0] > threshold), 3, budget=96, seed=1)
    assert (np.vstack(seen)[:, 0] > threshold).sum() == 1
    true = stats.bernoulli(stats.norm.sf(threshold))
    assert abs(surrogate.mean(1)[0] - true.mean()) < 3 * surrogate.error(1).mean[0]
    assert abs(surrogate.std(1)[0] - true.std()) < 3 * surrogate.error(1).std[0]
