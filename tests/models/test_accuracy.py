"""Both methods and their error estimates on the paper's models, against references that use no chaos."""

import numpy as np
import pytest
from helpers import CENTRES

import tauchaos as tc
from tauchaos.chaos.adaptation import grid_labels
from tauchaos.chaos.sampling import sobol_normals


def moments(model, nodes, weights):
    centre, first, second = model(np.zeros((1, model.dim)))[0], 0, 0
    for start in range(0, len(nodes), 512):
        values, block = model(nodes[start : start + 512]) - centre, weights[start : start + 512]
        first, second = first + block @ values, second + block @ values**2
    return centre + first, second - first**2


def sampled(model, tau, pairs):
    xi = tau * sobol_normals(1, model.dim, 0, pairs)
    return moments(model, np.r_[xi, -xi], np.full(2 * pairs, 0.5 / pairs))


def pointwise(surrogate, tau, mean, variance):
    free = variance > 0
    return np.abs(surrogate.mean(tau) / mean - 1).max(), np.abs(
        surrogate.variance(tau)[free] / variance[free] - 1
    ).max()


def check_estimates(surrogate, tau, mean, variance, noise=0.0):
    for name, exact in (("mean", mean), ("std", np.sqrt(variance))):
        true, estimate = np.abs(getattr(surrogate, name)(tau) - exact).max(), getattr(surrogate.error(tau), name).max()
        assert estimate > (true - noise * np.sqrt(variance.max())) / 3
        assert estimate < 10 * true or true < 1e-3 * mean.max()


def test_diffusion_in_ten_dimensions():
    model, rule = tc.models.Diffusion(modes=10), tc.sparse_grid(10, 6)
    refined, paper = (tc.fit(model, 10, 3, method=method) for method in ("refined", "paper"))
    assert refined.solves == paper.solves == 8761
    assert (paper.mean()[1212], paper.std()[1212]) == pytest.approx((30.171269, 1.991608), abs=1e-6)
    for tau, row_of_table_7 in ((0.1, (1.44e-4, 1.57e-3)), (0.5, (8.31e-5, 1.38e-3)), (0.9, (5.42e-6, 6.18e-4))):
        direct = tc.fit(lambda xi, tau=tau: model(tau * xi), 10, 3, method="paper", held_out=0)
        assert pointwise(paper, tau, direct.mean(), direct.variance()) == pytest.approx(row_of_table_7, rel=4e-3)
        truth = moments(model, tau * rule.nodes, rule.weights)
        assert np.less(pointwise(refined, tau, *truth), (3e-6, 1e-4)).all()
        check_estimates(refined, tau, *truth)
        check_estimates(paper, tau, *truth)


def test_diffusion_in_a_hundred_dimensions():
    model = tc.models.Diffusion(modes=100)
    labels = grid_labels(model.points, (4, 2), np.zeros(2), np.array([240, 60]))
    options = {"subdomains": labels, "rank": 3, "weights": model.weights}
    refined, paper = (tc.fit(model, 100, 3, method=method, **options) for method in ("refined", "paper"))
    assert refined.solves <= paper.solves == 1521
    for tau, targets in ((1, (4e-4, 0.065)), (0.5, (2e-5, 0.02))):
        truth = sampled(model, tau, 2**14)
        assert np.less(pointwise(refined, tau, *truth), targets).all()
        assert pointwise(paper, tau, *truth)[1] == pytest.approx(0.29, abs=0.03)
        check_estimates(refined, tau, *truth)
        check_estimates(paper, tau, *truth)


def test_error_estimates_on_scattering():
    model = tc.models.Scattering(CENTRES, modes=4, angles=200)
    surrogates = [tc.fit(model, degree=degree, method=method) for degree in (3, 5) for method in ("refined", "paper")]
    for tau in (0.2, 0.6, 1):
        truth = sampled(model, tau, 2**12)
        for surrogate in surrogates:
            check_estimates(surrogate, tau, *truth, noise=1e-3)
