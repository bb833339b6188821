import numpy as np
import pytest
from helpers import CENTRES

import tauchaos as tc
from tauchaos.chaos.adaptation import grid_labels
from tauchaos.chaos.sampling import sobol_normals

both_methods = pytest.mark.parametrize("method", ["paper", "refined"])


def rod(dim):
    field = tc.karhunen_loeve(np.linspace(0, 1, 40), tc.SquaredExponential(0.6, 0.15), dim)

    def model(xi):
        resistance = np.exp(-field(xi))
        return np.cumsum(resistance, axis=1)[:, 2:-2:5] / resistance.sum(axis=1, keepdims=True)

    return model


@both_methods
def test_ridge_functions_need_one_direction_each(method):
    directions = np.linalg.qr(np.random.default_rng(0).standard_normal((30, 2)))[0]
    model = lambda xi: np.repeat(xi @ directions + (xi @ directions) ** 2, 3, axis=1)  # noqa: E731
    surrogate = tc.fit(model, 30, 2, subdomains=2, rank=0.99, method=method)
    assert surrogate.solves == 61 + 2 * 4
    assert surrogate.mean(0.5) == pytest.approx([0.25] * 6)
    assert surrogate.variance(0.5) == pytest.approx([0.25 + 2 * 0.5**4] * 6)


@both_methods
def test_constant_and_tiny_subdomains(method):
    model = lambda xi: np.column_stack([np.full(len(xi), 50.0), xi[:, 1], xi[:, 3] + 1])  # noqa: E731
    surrogate = tc.fit(model, 5, 2, subdomains=[7, 3, 5], rank=3, method=method)
    assert surrogate.mean(0.5) == pytest.approx([50, 0, 1])
    assert surrogate.variance(0.5) == pytest.approx([0, 0.25, 0.25])


def test_refined_method_keeps_the_mean_and_gradient_outside_the_subspace():
    rng = np.random.default_rng(0)
    slopes, hessian = rng.standard_normal((12, 6)), rng.standard_normal((12, 12))
    model = lambda xi: xi @ slopes + np.einsum("qi,ij,qj->q", xi, hessian, xi)[:, None]  # noqa: E731
    surrogate = tc.fit(model, 12, 2, subdomains=1, rank=2)
    assert surrogate.mean(0.7) == pytest.approx([0.49 * np.trace(hessian)] * 6)
    assert surrogate.variance(1e-5) == pytest.approx(1e-10 * (slopes**2).sum(axis=0))
    exact = (slopes**2).sum(axis=0) + ((hessian + hessian.T) ** 2).sum() / 2
    assert tc.fit(model, 12, 2, rank=2, coarse_level=3).variance() == pytest.approx(exact)
    assert surrogate.variance() != pytest.approx(exact, rel=0.3)
    assert tc.fit(model, 12, 2, rank=2, probes=400).variance() == pytest.approx(exact, rel=0.1)


@pytest.mark.parametrize(("rank", "degree", "coarse_level"), [(1, 1, 2), (2, 2, 3), (3, 3, 2), (5, 2, 2), (0.95, 2, 2)])
def test_refined_method_beats_the_paper_with_no_more_solves(rank, degree, coarse_level):
    model, options = rod(12), {"subdomains": 2, "rank": rank, "coarse_level": coarse_level, "held_out": 0}
    refined, paper = (tc.fit(model, 12, degree, method=method, **options) for method in ("refined", "paper"))
    xi = 0.5 * sobol_normals(0, 12, 0, 2**14)
    truth = model(np.r_[xi, -xi])
    assert refined.solves <= paper.solves
    assert np.abs(refined.mean(0.5) - truth.mean(0)).max() < np.abs(paper.mean(0.5) - truth.mean(0)).max() / 3
    assert np.abs(refined.std(0.5) - truth.std(0)).max() < np.abs(paper.std(0.5) - truth.std(0)).max() + 1e-4


def test_a_fine_coarse_run_counts_no_cubic_term_twice():
    along = np.full(6, 6**-0.5)
    surrogate = tc.fit(lambda xi: xi @ along + 0.1 * (xi @ along) ** 3, 6, 3, rank=1, coarse_level=3, probes=0)
    # x + 0.1·x³ = 1.3·He₁ + 0.1·He₃
    assert surrogate.variance() == pytest.approx([1.3**2 + 0.06])


def test_on_the_cylinders_the_refined_method_is_no_worse_than_twice_the_papers():
    model = tc.models.Scattering(CENTRES, wavenumber=2.5, modes=6, angles=60)
    truth = tc.fit(model, degree=3, held_out=0).variance([0.5, 1])
    options = {"degree": 2, "subdomains": np.arange(60) // 12, "rank": 4, "coarse_level": 3, "held_out": 0}
    refined, paper = (
        np.abs(tc.fit(model, method=method, **options).variance([0.5, 1]) - truth).max(axis=1)
        for method in ("refined", "paper")
    )
    assert (refined < 2 * paper).all()


@pytest.mark.parametrize("coarse_level", [2, 3])
def test_samples_moments_and_sobol_indices_agree(coarse_level):
    split = tc.fit(rod(5), 5, 1, subdomains=2, rank=2, probes=100, coarse_level=coarse_level)
    # The surrogate is a polynomial of degree 4, so this full expansion of it is exact.
    full = tc.fit(split, 5, 4, method="paper")
    assert split.mean([0.3, 1]) == pytest.approx(full.mean([0.3, 1]))
    assert split.variance([0.3, 1]) == pytest.approx(full.variance([0.3, 1]))
    assert split.sobol(0.8).first == pytest.approx(full.sobol(0.8).first, abs=1e-10)
    assert split.sobol(0.8).total == pytest.approx(full.sobol(0.8).total, abs=1e-10)
    samples = split.sample(100_000, 0.8, outputs=[6, 0], seed=1)
    assert samples.mean(axis=0) == pytest.approx(split.mean(0.8)[[6, 0]], rel=5e-3)
    assert samples.std(axis=0) == pytest.approx(split.std(0.8)[[6, 0]], rel=1e-2)


def test_weights_decide_which_output_a_direction_serves():
    surrogate = tc.fit(lambda xi: xi, 2, 1, rank=1, weights=[1, 5], method="paper")
    assert surrogate.variance() == pytest.approx([0, 1])


def test_a_point_on_an_edge_belongs_to_the_upper_subdomain():
    points = np.array([[0, 0], [59.9, 29.9], [60, 0], [120, 30], [240, 60]])
    assert grid_labels(points, (4, 2), np.zeros(2), np.array([240, 60])).tolist() == [0, 0, 1, 6, 7]
