"""The regression method, against closed forms and direct solves."""

import numpy as np
import pytest
from ridges import TAUS, ridge
from scipy import special, stats

import tauchaos as tc
from tauchaos.chaos.sampling import lasting_sobol, sobol_normals


@pytest.mark.parametrize(
    ("profile", "dim", "budget", "tolerance"),
    [
        (lambda t: np.exp(0.3 * t), 5, 200, 1e-5),
        (lambda t: t + np.cos(t), 3, 200, 1e-3),
        (lambda t: t**3, 1, 64, 0.01),
        (lambda t: t**4 - t, 2, 200, 0.01),
        (lambda t: np.abs(t - 0.3), 20, 512, 0.04),
        (lambda t: np.maximum(t, 0.1), 20, 256, 0.01),
        (lambda t: np.clip(np.sinh(t), -0.05, 2), 4, 128, 0.01),
        (lambda t: special.expit(5 * (t - 1.5)), 8, 128, 0.02),
        (lambda t: np.where(t > 0.05, 1, -1), 20, 512, 0.08),
        (lambda t: t + (t > 0), 20, 80, 0.05),
        (lambda t: np.sin(t) + (t > 0.1), 3, 128, 0.08),
        (lambda t: np.cos(t) + 0.4 * (t > 0.15), 10, 256, 0.05),
    ],
)
def test_moments_and_their_errors_along_one_direction(profile, dim, budget, tolerance):
    model, mean, std = ridge(profile, dim)
    surrogate = tc.fit(model, dim, budget=budget)
    for found, true, estimate in zip(
        (surrogate.mean(TAUS), surrogate.std(TAUS)), (mean, std), vars(surrogate.error(TAUS)).values(), strict=True
    ):
        error = np.abs(found[:, 0] - true)
        assert (error < tolerance * std).all()
        assert (error < 3 * estimate[:, 0] + 1e-6 * std).all()


def test_round_off_in_the_solves_hardly_moves_the_statistics():
    rng = np.random.default_rng(0)
    inner, outer = rng.standard_normal((12, 6)) / np.arange(2, 14)[:, None], rng.standard_normal((6, 10))

    def fitted(noise):
        return tc.fit(lambda xi: np.sin(xi @ inner + 1) @ outer + noise * np.cos(1e6 * xi[:, :10]), 12, budget=128)

    clean, noisy = fitted(0), fitted(1e-12)
    assert np.abs(noisy.mean(1) - clean.mean(1)).max() < 0.01 * clean.error(1).mean.max()
    assert np.abs(noisy.std(1) - clean.std(1)).max() < 0.01 * clean.error(1).std.max()


def test_on_a_rough_field_one_budget_rivals_sampling_at_each_tau():
    x = (np.arange(600) + 0.5) / 600
    field = tc.karhunen_loeve(x, tc.Exponential(1, 0.2), 600)

    def times(xi):
        return np.cumsum(np.exp(-field(xi)), axis=1)[:, [199, 599]]

    def exact(tau, count):
        covariance = tau**2 * np.exp(-np.abs(x[:count, None] - x[:count]) / 0.2)
        return count * np.exp(tau**2 / 2), np.sqrt(np.exp(tau**2) * np.expm1(covariance).sum())

    true = np.array([[exact(tau, count) for count in (200, 600)] for tau in TAUS]).transpose(2, 0, 1)
    surrogate = tc.fit(times, 600, budget=256)
    samples = np.array([[times(tau * sobol_normals(seed, 600, 0, 256)) for tau in TAUS] for seed in range(8)])
    peer = np.sqrt(((samples.std(axis=2) - true[1]) ** 2).mean(axis=0))
    assert (np.abs(surrogate.std(TAUS) - true[1]) < 1.5 * peer).all()
    assert (np.abs(surrogate.mean(TAUS) - true[0]) < 0.02 * true[1]).all()


def test_a_budget_is_kept_and_a_larger_one_begins_with_the_same_solves():
    def nodes(budget, seed=0):
        seen = []
        surrogate = tc.fit(lambda xi: seen.append(xi) or xi[:, 0], 30, budget=budget, seed=seed)
        assert surrogate.solves + surrogate.held_out == budget
        return np.vstack(seen)

    assert len(nodes(37)) == 37
    assert np.array_equal(nodes(70)[:37], nodes(37))
    assert not np.isin(nodes(37, seed=1)[1:], nodes(37)).any()


def test_the_sequence_is_even_and_stays_as_released():
    points = lasting_sobol(3, 40, 64)
    assert (np.sort((64 * points).astype(int), axis=0) == np.arange(64)[:, None]).all()
    assert np.array_equal(lasting_sobol(3, 5, 20), points[:20, :5])
    # Stored solves lie at these points.
    assert lasting_sobol(0, 3, 4)[3] == pytest.approx([0.3315019284796, 0.7038370580853, 0.1805384724076], abs=1e-12)


@pytest.fixture(scope="module")
def mixed():
    """Outputs of very different sizes, a kink, a constant and a complex one."""
    return tc.fit(
        lambda xi: np.c_[
            1e12 * (5 + xi[:, 0]), 1e-12 * abs(xi[:, 0] - xi[:, 1]), np.full(len(xi), 1e30), (1 + 2j) * xi[:, 1]
        ],
        dim=2,
        budget=96,
        sigma_max=2,
    )


@pytest.mark.xdist_group("mixed")
def test_each_output_is_fitted_on_its_own_scale(mixed):
    assert mixed.mean(sigma=1)[:3] == pytest.approx([5e12, 1e-12 / np.sqrt(np.pi), 1e30], rel=0.01, abs=0)
    assert mixed.std(0.5) == pytest.approx([0.5e12, 0.4263e-12, 0, np.sqrt(5) / 2], rel=0.02, abs=0)
    assert (np.abs(mixed.mean(0) - [5e12, 0, 1e30, 0]) <= 1e-3 * mixed.std(1)).all()
    assert not mixed.std(0).any()
    assert mixed([[1, 2]])[0, [0, 3]] == pytest.approx([6e12, 2 + 4j])


@pytest.mark.xdist_group("mixed")
def test_the_file_keeps_every_answer(mixed, tmp_path):
    mixed.save(tmp_path / "saved.nc")
    loaded = tc.load(tmp_path / "saved.nc")
    for ask in (
        lambda s: s.mean(0.3),
        lambda s: s.error(0.7).std,
        lambda s: s.sample(5, seed=1),
        lambda s: s.bounds().std.high,
    ):
        assert ask(loaded) == pytest.approx(ask(mixed), rel=1e-9, abs=0)
    assert loaded.summary() == mixed.summary()


def test_every_question_on_a_lognormal_output():
    slopes = np.array([0.4, 0.3, 0, 0, 0, 0, 0, 0])
    surrogate, law = tc.fit(lambda xi: np.exp(xi @ slopes), 8, budget=64), stats.lognorm(0.5)
    assert surrogate.quantile([0.05, 0.5, 0.95])[:, 0] == pytest.approx(law.ppf([0.05, 0.5, 0.95]), rel=5e-3)
    assert surrogate.density([0.7, 1.5])[:, 0] == pytest.approx(law.pdf([0.7, 1.5]), rel=0.02)
    assert surrogate.exceedance(1.2, 0.5) == pytest.approx(stats.lognorm(0.25).sf(1.2), abs=2e-3)
    assert surrogate.probability_box(1.2, (0.5, 1), of="exceedance").high == pytest.approx(law.sf(1.2), abs=2e-3)
    assert surrogate.sobol().first[:, 0] == pytest.approx(np.expm1(slopes**2) / np.expm1(0.25), abs=5e-3)
    assert surrogate.sobol().total[:, 0] == pytest.approx(1 - np.expm1(0.25 - slopes**2) / np.expm1(0.25), abs=5e-3)
    assert surrogate.bounds((0.2, 0.8)).mean.high == pytest.approx(np.exp(0.08))
    assert surrogate.mixture([0.5, 1]).mean == pytest.approx((np.exp(1 / 32) + np.exp(1 / 8)) / 2)
    assert surrogate.sample(50_000, seed=0).std() == pytest.approx(law.std(), rel=0.02)
    with pytest.warns(UserWarning, match="extrapolates"):
        assert surrogate.std(1.1) == pytest.approx(stats.lognorm(0.55).std(), rel=0.01)


def test_distributions_include_what_the_fit_does_not_resolve():
    with pytest.warns(UserWarning, match="poor at 1 of 1 outputs"):
        surrogate = tc.fit(lambda xi: np.cos(np.arange(400) ** 2) @ xi.T / np.sqrt(200), 400, budget=64)
    xi = np.random.default_rng(0).standard_normal((500, 400))
    assert surrogate(xi).std() < 0.6
    assert abs(surrogate.std() - 1) < 3 * surrogate.error().std < 1
    assert surrogate.sample(4000, seed=0).std() == pytest.approx(surrogate.std()[0], rel=0.05)
    assert surrogate.quantile(stats.norm.cdf(1)) == pytest.approx(surrogate.mean() + surrogate.std(), rel=0.05)
    assert "would halve the error" in surrogate.summary()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"budget": 8}, "16 or more"),
        ({"budget": 10**6}, "above the limit of 8,192.*sparse grid"),
        ({"budget": 64.5}, "whole number"),
        ({"budget": 64, "degree": 2}, "nothing to tune"),
        ({"budget": 64, "method": "paper"}, "takes no budget"),
        ({"method": "regression"}, "needs a budget"),
        ({"budget": 64, "seed": -1}, "seed is -1"),
    ],
)
def test_a_bad_budget_is_refused_before_any_solve(options, message):
    with pytest.raises(ValueError, match=message):
        tc.fit(pytest.fail, dim=2, **options)
