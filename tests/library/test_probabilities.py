"""Small probabilities, and the errors of quantiles, probabilities and indices, for every method."""

import numpy as np
import pytest
from scipy import special, stats

import tauchaos as tc
from tauchaos.inputs.law import ScaledNormals
from tauchaos.surrogate.budget_fit import BudgetFit
from tauchaos.surrogate.record import Record

N = stats.norm()
METHODS = pytest.mark.parametrize("how", [{"budget": 64}, {"degree": 2}], ids=["budget", "grid"])


@METHODS
def test_both_tails_of_a_normal_output_are_resolved_and_never_empty(how):
    s = tc.fit(lambda xi: xi.sum(axis=1) / np.sqrt(2), 2, **how)
    assert s.exceedance([3.8, 4.75])[:, 0] == pytest.approx(N.sf([3.8, 4.75]), rel=0.02)
    assert s.quantile([1e-6, 0.999999])[:, 0] == pytest.approx([-4.7534, 4.7534], abs=0.01)
    assert s.exceedance(2.4, 0.5) == pytest.approx(N.sf(4.8), rel=0.02)
    assert 0 < s.exceedance(12) < 1e-20
    # No solve lay so far out, where the model might do anything.
    near, far = s.error_of.exceedance([1, 5.5])[:, 0] / s.exceedance([1, 5.5])[:, 0]
    assert near < 0.01 and far > 0.3


@METHODS
def test_a_tail_in_several_directions_is_found(how):
    s = tc.fit(lambda xi: np.c_[xi[:, 0] * xi[:, 1], (xi**2).sum(axis=1)], 4, **how)
    product = 0.5 - special.iti0k0(11)[1] / np.pi
    assert s.exceedance(11, outputs=[0]) == pytest.approx(product, rel=0.15)
    assert s.exceedance(33, outputs=[1]) == pytest.approx(stats.chi2(4).sf(33), rel=0.15)


@pytest.mark.parametrize("how", [{"budget": 128}, {"degree": 1, "level": 2}], ids=["budget", "grid"])
def test_each_of_many_outputs_gets_the_tail_along_its_own_direction(how):
    mixing = np.linalg.qr(np.random.default_rng(0).standard_normal((40, 9)))[0]
    assert tc.fit(lambda xi: xi @ mixing, 40, **how).exceedance(4.7) == pytest.approx([N.sf(4.7)] * 9, rel=0.12)


def test_a_margin_that_no_solve_saw_fail_may_still_fail():
    s = tc.fit(
        lambda r, load: r - load, inputs={"r": stats.lognorm(0.25, scale=10), "load": stats.norm(2, 0.6)}, budget=64
    )
    scores = np.linspace(-8, 8, 4001)
    true = np.average(stats.norm(2, 0.6).sf(10 * np.exp(0.25 * scores)), weights=N.pdf(scores))
    found = s.probability_box(0).high
    assert found > 0 and abs(found - true) < 2 * s.error_of.probability_box(0).high


def test_an_output_that_no_solve_changed_may_still_change():
    s = tc.fit(lambda xi: np.c_[xi[:, 0] > 5, xi[:, 1]], 2, budget=32)
    assert (s.exceedance(0.5)[0], s.error_of.exceedance(0.5)[0]) == (0, pytest.approx(1 / 32))


def test_failed_solves_widen_every_probability():
    with pytest.warns(UserWarning, match="failures gather"):
        s = tc.fit(lambda a, b: a + b if a + b < 2.6 else np.nan, inputs={"a": N, "b": N}, budget=256, max_failures=0.1)
    failed = int(s.summary().partition(" of the solves failed, or ")[0].split()[-1])
    assert f"or {100 * failed / 256:.2g}%" in s.summary()
    assert s.error_of.exceedance([0, 2]) == pytest.approx(failed / 256, rel=0.05)
    assert s.error_of.quantile(0.5) == pytest.approx(np.sqrt(2) * N.ppf(0.5 + failed / 256), rel=0.05)


def least_of_sums(xi):
    """Rough in its 30 inputs, like a least factor of safety."""
    return (
        np.exp(0.3 * xi @ np.linalg.cholesky(0.8 ** np.abs(np.subtract.outer(range(30), range(30)))).T)
        .reshape(-1, 5, 6)
        .mean(axis=2)
        .min(axis=1)
    )


def test_twice_the_error_covers_a_rough_models_answers_without_being_vast():
    a, b = np.random.default_rng(0).standard_normal((2, 200_000, 30))
    values, shares, ratios = least_of_sums(a), np.array([0.01, 0.1, 0.5, 0.9, 0.99]), []
    total = np.mean((values - least_of_sums(np.c_[b[:, 0], a[:, 1:]])) ** 2) / 2 / values.var()
    true = [values.mean(), values.std(), *(quantiles := np.quantile(values, shares)), *(1 - shares), total]

    def answers(of):
        return np.r_[
            of.mean(), of.std(), of.quantile(shares)[:, 0], of.exceedance(quantiles)[:, 0], of.sobol().total[0]
        ]

    for seed in range(4):
        s = tc.fit(least_of_sums, 30, budget=128, seed=seed)
        ratios.append(answers(s.error_of) / np.abs(answers(s) - true))
    assert np.mean(np.array(ratios) > 0.5) >= 0.9
    assert 1 < np.median(ratios) < 3.5


@pytest.mark.parametrize("degree", [2, 4])
def test_a_grids_errors_cover_its_truncated_tail_and_its_indices(degree):
    s, law = tc.fit(lambda xi: np.exp(xi @ [0.5, 0.3]), 2, degree=degree), stats.lognorm(np.sqrt(0.34))
    shares = np.array([1e-3, 0.05, 0.5, 0.95, 1 - 1e-4, 1 - 1e-6])
    errors = s.error_of.quantile(shares)[:, 0]
    assert (np.abs(s.quantile(shares)[:, 0] - law.ppf(shares)) < 2 * errors).all() and errors[2] < 0.05
    at = law.ppf(shares)
    assert (np.abs(s.exceedance(at)[:, 0] - 1 + shares) < 2 * s.error_of.exceedance(at)[:, 0]).all()
    errors = s.error_of.sobol().first[:, 0]
    assert (np.abs(s.sobol().first[:, 0] - np.expm1([0.25, 0.09]) / np.expm1(0.34)) < 2 * errors).all()
    assert errors.max() < 0.05


def test_samples_moments_and_probabilities_agree_with_each_other():
    s = tc.fit(lambda xi: np.c_[least_of_sums(xi), least_of_sums(-xi) ** 3], 30, budget=64)
    samples, shares = s.sample(40_000, 0.8, seed=0), np.array([0.02, 0.3, 0.9])
    assert (samples.mean(axis=0) - s.mean(0.8)) / s.std(0.8) == pytest.approx(0, abs=0.02)
    assert samples.std(axis=0) == pytest.approx(s.std(0.8), rel=0.025)
    quantiles = s.quantile(shares, 0.8)
    assert (samples < quantiles[:, None]).mean(axis=1) == pytest.approx(np.c_[shares, shares], abs=0.01)
    assert s.exceedance(quantiles[:, 0], 0.8, [0])[:, 0] == pytest.approx(1 - shares, rel=1e-3)
    assert s.mean(np.linspace(0.2, 0.8, 200))[-1] == pytest.approx(s.mean(0.8), rel=3e-3)
    assert s.bounds((0.2, 0.8)).std.high == pytest.approx(s.std(0.8), rel=1e-9)


@METHODS
def test_bounds_and_mixtures_have_errors_too(how):
    s = tc.fit(lambda xi: np.abs(xi - 0.3).sum(axis=1), 2, **how)
    assert s.error_of.bounds((0.2, 1)).mean.high == pytest.approx(s.error(1).mean)
    assert s.error_of.mixture([0.5, 1]).mean == pytest.approx(s.error([0.5, 1]).mean.mean(axis=0))
    true = 2 * stats.foldnorm(0.3).var()
    assert abs(s.variance() - true) < 2 * s.error_of.variance() < true
    assert s.error_of.density(1.5) < s.density(1.5)


def test_the_fit_takes_solves_from_any_design():
    """These are sorted, and were drawn for a wider and shifted range."""
    x = np.random.default_rng(0).uniform(-4, 5, (200, 2))
    x = x[np.argsort(x[:, 0])]
    fit = BudgetFit.of(ScaledNormals(2), x, np.arange(200), np.sin(x[:, :1]) + 0.2 * x[:, 1:] ** 2)
    s = tc.Surrogate(Record(fit, {}, 200))
    assert [*s.mean(), *s.variance()] == pytest.approx([0.2, (1 - np.exp(-2)) / 2 + 0.08], rel=2e-3)


def test_too_many_answers_are_refused_before_any_is_made():
    with tc.limits(file_mb=10), pytest.raises(ValueError, match="fewer values"):
        tc.fit(np.exp, 1).density(np.zeros(10**5))
