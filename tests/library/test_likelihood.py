"""The search for a budget's prior, against differences and a plain Gaussian density."""

from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, stats



@pytest.fixture(params=[6, 4, None], ids=["every input curved", "some inputs curved", "additive"])
def case(request):
    rng, rank, is_additive = np.random.default_rng(0), request.param or 6, not request.param
    patterns, directions = rng.random((2, 6)), rng.standard_normal((6, rank)) / 2
    family = Family(patterns, np.eye(6) if is_additive else directions, 0.7 ** np.arange(rank), is_additive)
    nodes, spread, values = rng.standard_normal((20, 6)), rng.random(20), rng.standard_normal((20, 2))
    at = 0.3 * rng.standard_normal(16 + 6 * is_additive + rank)
    at[[REACH, GAIN, FLARE]] = 0.5
    return (
        Evidence(family, nodes, spread, values),
        at,
        lambda parameters: family.prior(parameters, spread).matrix(nodes, spread),
    )


def differences(function, at):
    return np.array([(function(at + step) - function(at - step)) / 2e-6 for step in 1e-6 * np.eye(len(at))])


def test_the_value_is_the_density_under_the_prior_that_it_stands_for(case):
    evidence, at, matrix = case
    amplitudes = (evidence.values * np.linalg.solve(matrix(at), evidence.values)).mean(axis=0)
    logs = [stats.multivariate_normal.logpdf(y, cov=a * matrix(at)) for y, a in zip(evidence.values.T, amplitudes)]  # noqa: B905
    offsets = at[-len(evidence.family.strengths) :]
    expected = -np.mean(logs) / 20 + np.log(20 / (2 * np.pi * np.e)) / 2 + offsets @ offsets / 80
    assert Likelihood(evidence, at).value == pytest.approx(expected, abs=1e-7)


def test_the_gradient_and_the_curvature_match_differences(case):
    evidence, at, matrix = case
    gradient, curvature = Likelihood(evidence, at).slopes()
    assert gradient == pytest.approx(differences(lambda each: Likelihood(evidence, each).value, at), abs=1e-6)
    inverse, expected = (
        np.linalg.inv(matrix(at)),
        np.diag(np.arange(len(at))[::-1] < len(evidence.family.strengths)) / 40,
    )
    for values in evidence.values.T:
        dual = inverse @ values / np.sqrt(values @ inverse @ values)
        moves = differences(matrix, at) @ dual
        expected = expected + moves @ (inverse - np.outer(dual, dual)) @ moves.T / 4
    assert curvature == pytest.approx(expected, abs=1e-6)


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
