"""The parts of the emulator's fit, against differences, plain Gaussian algebra and SciPy."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats

from tauchaos.common.truncated import truncated_moments
from tauchaos.emulator.censoring import propagated, with_intervals
from tauchaos.emulator.family import EXPONENT, REACH, Family
from tauchaos.emulator.likelihood import Evidence, Likelihood
from tauchaos.emulator.process import Features, conditioned
from tauchaos.emulator.search import minimum
from tauchaos.emulator.training import TrainingData


@pytest.fixture(params=[6, 4], ids=["every input curved", "some inputs curved"])
def case(request):
    rng, rank = np.random.default_rng(0), request.param
    family = Family(rng.random((2, 6)), rng.standard_normal((6, rank)) / 2, 0.7 ** np.arange(rank))
    x, values = rng.standard_normal((20, 6)), rng.standard_normal((20, 2))
    data, at = TrainingData.of(x, values, [slice(0, 3), slice(3, 6)], np.arange(20) // 3), family.start() * 0
    at += 0.3 * rng.standard_normal(len(at))
    at[[REACH, EXPONENT]] = 0.5
    return family, data, at


def differences(function, at):
    return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(len(at))])


def test_the_value_is_the_density_under_the_kernel_that_it_stands_for(case):
    family, data, at = case
    evidence, matrix = Evidence(family, data), family.kernel(at, 2).matrix(data)
    logs = [
        stats.multivariate_normal.logpdf(y, cov=y @ np.linalg.solve(matrix, y) / 20 * matrix) for y in evidence.values.T
    ]
    expected = -np.mean(logs) / 20 - np.log(2 * np.pi * np.e) / 2 + at[family.offsets] @ at[family.offsets] / 80
    assert Likelihood(evidence, at).value == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("is_censored", [False, True])
def test_the_gradient_matches_differences(case, is_censored):
    family, data, at = case
    intervals = np.where(data.values.T[0] < 0, [[-np.inf], [0]], data.values.T[0])
    evidence = Evidence(family, with_intervals(data, intervals) if is_censored else data)
    expected = differences(lambda each: Likelihood(evidence, each).value, at)
    assert Likelihood(evidence, at).slopes()[0] == pytest.approx(expected, abs=1e-6)


def test_cross_validation_equals_a_fit_without_the_block(case):
    family, data, at = case
    matrix, (predicted, variances) = family.kernel(at, 2).matrix(data), family.kernel(at, 2).left_out(data)
    for block in (0, 6):
        out = data.blocks == block
        gain = np.linalg.solve(matrix[~out][:, ~out], matrix[~out][:, out]).T
        assert predicted[out] == pytest.approx(gain @ data.values[~out])
        assert variances[out] == pytest.approx(np.diag(matrix[out][:, out] - gain @ matrix[~out][:, out]))


def test_the_draws_have_the_posteriors_variance(case):
    family, data, at = case
    kernel, some, others = family.kernel(at, 2), data.rows(np.arange(12)), data.rows(np.arange(12, 20))
    matrix = kernel.matrix(data)
    gain = np.linalg.solve(matrix[:12, :12], matrix[:12, 12:]).T
    nugget = np.polyval(kernel.nugget[::-1], others.energies.sum(axis=1))
    process = conditioned(kernel, some, kernel.factor(some).solve(some.values))
    features = Features(others.x @ kernel.directions, None, None, others.energies, others.x @ process.linear)
    basis = process.basis(features)
    assert process.mean(features, basis) == pytest.approx(gain @ some.values)
    draws = process.draws(features._replace(linear=others.x @ process.draw_linear), basis)
    variance = np.diag(matrix[12:, 12:] - gain @ matrix[:12, 12:]) - nugget
    assert (draws**2 / variance[:, None]).mean() == pytest.approx(1, abs=0.25)


def test_truncated_moments_are_scipys():
    low, high = np.array([[-np.inf, 0.3], [-1, 2], [7, np.inf], [-12, -11.5], [0.2, 0.21]]).T
    assert np.array(truncated_moments(low, high)) == pytest.approx(np.array(stats.truncnorm.stats(low, high)), rel=1e-5)


def test_one_interval_gets_the_site_that_gives_its_exact_posterior(case):
    family, data, at = case
    kernel, intervals = family.kernel(at, 2), np.tile(data.values[:, 0], (2, 1))
    intervals[:, 0] = -np.inf, -1
    matrix, sites = kernel.matrix(data), propagated(with_intervals(data, intervals), kernel)
    gain = np.linalg.solve(matrix[1:, 1:], matrix[1:, 0])
    mean, std = gain @ data.values[1:, 0], np.sqrt(matrix[0, 0] - gain @ matrix[1:, 0])
    exact = stats.truncnorm(-np.inf, (-1 - mean) / std, mean, std)
    assert matrix[0] @ kernel.factor(sites).solve(sites.values) == pytest.approx(exact.mean(), abs=0.03 * std)


def test_the_search_finds_a_minimum_on_a_bound():
    rng = np.random.default_rng(1)
    matrix, wanted = rng.standard_normal((9, 4)), 10 * rng.standard_normal(9)

    def objective(at):
        misses = matrix @ at - wanted
        return SimpleNamespace(value=misses @ misses / 2, slopes=lambda: (matrix.T @ misses, matrix.T @ matrix))

    exact = optimize.lsq_linear(matrix, wanted, (-1, 1))
    assert exact.active_mask.any() and not exact.active_mask.all()
    value, at = minimum(objective, np.zeros(4), np.outer([-1, 1], np.ones(4)), np.ones(4), 40)
    assert value == pytest.approx(exact.cost, abs=1e-3) and at == pytest.approx(exact.x, abs=0.01)
