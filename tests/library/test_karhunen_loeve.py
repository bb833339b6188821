import numpy as np
import pytest
from scipy import optimize
from scipy.sparse.linalg import eigsh

import tauchaos as tc
from tauchaos.inputs.hierarchical import Hierarchical


def square(count):
    return np.stack(np.meshgrid(*[np.linspace(0, 1, count)] * 2), axis=-1).reshape(-1, 2)


def test_exponential_covariance_has_the_analytic_spectrum():
    # On [0, 1] with length 1, λ = 2/(1 + ω²), where (ω² − 1)·sin ω = 2ω·cos ω.
    equation = lambda w: (w * w - 1) * np.sin(w) - 2 * w * np.cos(w)  # noqa: E731
    roots = np.array([optimize.brentq(equation, k * np.pi + 1e-6, (k + 1) * np.pi) for k in range(4)])
    field = tc.karhunen_loeve((np.arange(500) + 0.5) / 500, tc.Exponential(1, 1), modes=4)
    assert field.eigenvalues == pytest.approx(2 / (1 + roots**2), rel=1e-4)


@pytest.mark.parametrize(
    ("points", "covariance"),
    [
        (square(30), tc.SquaredExponential(2, [0.3, 0.2])),
        (square(30), tc.SquaredExponential(2, matrix=[[3, 1], [0, 4]])),
        (np.random.default_rng(0).random((1500, 2)), tc.SquaredExponential(2, 0.5)),
        (np.random.default_rng(0).random((300, 3)), tc.Matern(2, 0.5, nu=1.2)),
        (np.random.default_rng(0).random((4050, 2)), tc.Exponential(2, 0.5)),
        (square(64), tc.Matern(2, 0.5)),
    ],
    ids=["kronecker", "full-matrix", "low-rank", "dense", "hierarchical", "symmetric"],
)
def test_every_eigen_solver_agrees_with_arpack(points, covariance):
    size, field = len(points), tc.karhunen_loeve(points, covariance, modes=8)
    matrix = covariance(points, points) / size
    assert field.eigenvalues == pytest.approx(eigsh(matrix, 8, v0=np.cos(np.arange(size) ** 2))[0][::-1])
    assert field.modes @ matrix == pytest.approx(field.eigenvalues[:, None] * field.modes, abs=1e-7)
    assert field.modes @ field.modes.T / size == pytest.approx(np.eye(8), abs=1e-9)
    assert field.captured_variance == pytest.approx(field.eigenvalues.sum() / 4)


@pytest.mark.parametrize("axes", [1, 2, 3])
def test_the_hierarchical_product_holds_on_clustered_and_repeated_points(axes):
    rng = np.random.default_rng(axes)
    points = np.vstack([rng.standard_normal((1500, axes)) ** 3, np.ones((300, axes))])
    vectors, covariance = rng.random((len(points), 2)), tc.Exponential(1, [0.5, 2, 1][:axes])
    assert Hierarchical(points, covariance)(vectors) == pytest.approx(covariance(points, points) @ vectors, abs=1e-4)


def test_all_modes_rebuild_the_covariance_under_any_weights():
    rng, matrix = np.random.default_rng(1), np.array([[2.0, 1.0], [0.0, 3.0]])
    points = rng.random((20, 2))
    field = tc.karhunen_loeve(points, tc.SquaredExponential(0.5, matrix=matrix), 20, rng.random(20) + 0.1, mean=1.5)
    shapes = field(np.eye(20)) - 1.5
    assert shapes.T @ shapes == pytest.approx(0.25 * np.exp(-(((points[:, None] - points) @ matrix.T) ** 2).sum(2)))


@pytest.mark.parametrize("nu", [0.5, 1.5, 2.5])
def test_matern_closed_forms_meet_the_bessel_formula(nu):
    x = np.linspace(0, 3, 9)[:, None]
    assert tc.Matern(1, 1, nu=nu)(x, x) == pytest.approx(tc.Matern(1, 1, nu=nu + 1e-9)(x, x))


def test_paired_modes_depend_on_neither_the_order_of_points_nor_the_count():
    points, covariance, order = square(12), tc.SquaredExponential(1, 0.4), np.random.default_rng(0).permutation(144)
    modes = tc.karhunen_loeve(points, covariance, 10).modes
    assert tc.karhunen_loeve(points[order], covariance, 2).modes == pytest.approx(modes[:2, order], abs=1e-9)
    # Weights that differ by round-off send it to another eigen-solver.
    weights = (1 + 1e-12 * (order % 2)) / 144
    assert tc.karhunen_loeve(points, covariance, 10, weights).modes == pytest.approx(modes, abs=1e-8)


def test_a_share_takes_the_fewest_modes_that_hold_it():
    field = tc.karhunen_loeve(square(25), tc.SquaredExponential(1, 0.12), modes=0.99)
    assert field.eigenvalues[:-1].sum() < 0.99 <= field.captured_variance
    assert field.dim > 64


def test_coincident_points_give_one_mode_and_no_nan():
    field = tc.karhunen_loeve(np.ones((6, 2)), tc.SquaredExponential(2, 1), modes=4)
    assert field.eigenvalues == pytest.approx([4, 0, 0, 0])
    assert np.abs(field(np.ones((1, 4)))) == pytest.approx(2)


@pytest.mark.parametrize(("modes", "message"), [(7, "only 6 points"), (0, "1 or more"), (2.5, "whole number")])
def test_impossible_mode_counts_are_refused(modes, message):
    with pytest.raises(ValueError, match=message):
        tc.karhunen_loeve(np.arange(6), tc.SquaredExponential(1, 1), modes)


def test_lognormal_parameters():
    assert tc.lognormal_parameters(5, 2.5) == pytest.approx((1.497866, 0.472381), abs=1e-6)
