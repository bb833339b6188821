"""A likely fit that would run away gives way to a plainer one."""

import numpy as np
import pytest
from scipy import special, stats

import tauchaos as tc
from tauchaos.inputs.law import ScaledNormals

pytestmark = pytest.mark.filterwarnings("ignore:The surrogate is poor")
SHIFTS = np.linspace(0.2, 0.8, 7)


@pytest.mark.parametrize("places", [[0.8], np.linspace(0.1, 0.3, 8)])
def test_a_front_that_an_unknown_moves_has_its_moments_at_every_shift(places):
    def model(shift, a, b):
        return special.erfc((np.array(places) - shift - 0.03 * a) / (0.08 * np.exp(0.2 * b)))

    nodes, weights = special.roots_hermitenorm(40)
    weights = np.outer(weights, weights) / weights.sum() ** 2
    values = model(SHIFTS[:, None, None, None], nodes[:, None, None], nodes[:, None])
    mean = np.einsum("ab,sabp->sp", weights, values)
    std = np.sqrt(np.einsum("ab,sabp->sp", weights, (values - mean[:, None, None]) ** 2))
    surrogate = tc.fit(model, inputs={"shift": tc.Between(0.2, 0.8), "a": stats.norm(), "b": stats.norm()}, budget=128)
    fixed = [surrogate.at({"shift": each}) for each in SHIFTS]
    assert np.array([each.mean() for each in fixed]) == pytest.approx(mean, abs=0.04 * std.max())
    assert np.array([each.std() for each in fixed]) == pytest.approx(std, abs=0.08 * std.max())


def test_the_doubt_is_that_of_linear_regression_for_a_linear_prior():
    law, noise = ScaledNormals(3), 0.01
    nodes, unsolved = BudgetDesign.drawn(law, 16, 0).coordinates, Unsolved.of(law)
    values = nodes @ [[1], [2], [3]] + 0.1 * np.random.default_rng(0).standard_normal((16, 1))
    prior = Prior(np.ones(3), 0, np.empty((3, 0)), np.zeros(5), np.zeros(3), np.array([noise, 0, 0]))
    links = Links.straight(values)
    covariance = np.linalg.inv(np.eye(3) + nodes.T @ nodes / noise)
    amplitude = values.T @ np.linalg.solve(nodes @ nodes.T + noise * np.eye(16), values) / 16
    expected = amplitude[0] * (noise + np.trace(covariance) * (unsolved.weights @ unsolved.spread))
    found = unsolved.doubt(Solves(nodes, np.ones(16), values, np.arange(16)), prior, links)
    assert found**2 == pytest.approx(expected, rel=0.01)
