"""Identities that hold for any polynomial, τ and chunking."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tauchaos as tc
from tauchaos.chaos.expansion import Expansion, tau_matrix
from tauchaos.chaos.hermite import Basis, total_degree
from tauchaos.chaos.monte_carlo import Samples
from tauchaos.surrogate.designs import Quadrature, Recipe

dims, degrees, taus, seeds = st.integers(1, 4), st.integers(1, 4), st.floats(0, 1), st.integers(0, 10**6)
methods = st.sampled_from(["paper", "refined"])


def polynomial(dim, degree, seed, complex_values=False):
    rng, powers = np.random.default_rng(seed), total_degree(dim, degree)
    factors = rng.standard_normal((len(powers), 5, 2)) @ ([1, 1j] if complex_values else [1, 0])
    return lambda xi: (xi[:, None] ** powers).prod(axis=2) @ factors


@given(dims, degrees, taus, seeds, methods, st.booleans())
def test_polynomials_are_reproduced_at_any_tau(dim, degree, tau, seed, method, complex_values):
    model, rule = polynomial(dim, degree, seed, complex_values), tc.sparse_grid(dim, degree + 1)
    surrogate, values = tc.fit(model, dim, degree, method=method, held_out=0), model(tau * rule.nodes)
    mean = rule.weights @ values
    assert surrogate(tau * rule.nodes) == pytest.approx(values, abs=1e-8)
    assert surrogate.mean(tau) == pytest.approx(mean, abs=1e-9)
    assert surrogate.variance(tau) == pytest.approx(rule.weights @ np.abs(values - mean) ** 2, abs=1e-8)


@given(dims, st.integers(0, 6), taus, taus)
def test_tau_matrices_compose(dim, degree, first, second):
    basis = Basis(total_degree(dim, degree))
    assert abs(tau_matrix(basis, first) @ tau_matrix(basis, second) - tau_matrix(basis, first * second)).max() < 1e-12


@given(dims, st.integers(0, 6), st.lists(taus, min_size=1, max_size=3), seeds)
def test_many_taus_at_once_equal_a_matrix_for_each(dim, degree, several, seed):
    basis = Basis(total_degree(dim, degree))
    coefficients = np.random.default_rng(seed).standard_normal((basis.size, 3, 2)) @ [1, 1j]
    expected = np.hstack([tau_matrix(basis, tau) @ coefficients for tau in several])
    assert Expansion(basis, coefficients).at_each(several).coefficients == pytest.approx(expected, abs=1e-12)


@given(dims, degrees, taus)
def test_tau_matrix_equals_the_quadrature_of_the_paper(dim, degree, tau):
    basis, rule = Basis(total_degree(dim, degree)), tc.sparse_grid(dim, degree + 2)
    by_quadrature = (basis.evaluate(rule.nodes) * rule.weights) @ basis.evaluate(tau * rule.nodes).T
    assert np.abs(tau_matrix(basis, tau) - by_quadrature).max() < 1e-10


@given(st.integers(1, 3), st.integers(1, 3), taus, seeds, methods, st.booleans())
def test_full_rank_subdomains_equal_the_full_expansion(dim, degree, tau, seed, method, complex_values):
    model, options = polynomial(dim, degree, seed, complex_values), {"method": method, "held_out": 0}
    full, split = (
        tc.fit(model, dim, degree, **options),
        tc.fit(model, dim, degree, subdomains=list("babca"), rank=dim, **options),
    )
    assert split.mean(tau) == pytest.approx(full.mean(tau), abs=1e-9)
    assert split.variance(tau) == pytest.approx(full.variance(tau), abs=1e-8)
    for name, indices in vars(full.sobol(0.1 + 0.9 * tau)).items():
        assert getattr(split.sobol(0.1 + 0.9 * tau), name) == pytest.approx(indices, abs=1e-8)


def in_random_chunks(design, model, rng):
    edges = np.unique(np.r_[0, rng.integers(0, design.size, rng.integers(1, 12)), design.size]).tolist()
    total = {}
    for chunk in rng.permutation(len(edges) - 1):
        sums = {}
        design.add(sums, edges[chunk], model(design.nodes(edges[chunk], edges[chunk + 1])))
        for index, each in sums.items():
            if total.setdefault(index, each) is not each:
                total[index].merge(each)
    return total


def offset_exponential(xi):
    return 1e3 + np.exp(0.4 * xi)


@given(dims, degrees, seeds, methods)
def test_any_chunking_and_order_gives_the_same_expansion(dim, degree, seed, method):
    design = Quadrature(Recipe(method, degree, degree + 2), dim)
    (chunked,) = design.expansions(in_random_chunks(design, offset_exponential, np.random.default_rng(seed)))
    whole = tc.fit(offset_exponential, dim, degree, method=method, held_out=0)
    assert chunked(design.nodes(0, design.size)) == pytest.approx(whole(design.nodes(0, design.size)), abs=1e-8)


@given(seeds, st.booleans())
def test_any_chunking_and_order_gives_the_same_sample_moments(seed, quasi):
    design = Samples(2, 2048, seed, quasi)
    found = design.statistics(in_random_chunks(design, offset_exponential, np.random.default_rng(seed)))
    nodes = design.nodes(0, design.size)
    assert (nodes[::2] == -nodes[1::2]).all()
    assert found["mean"] == pytest.approx(offset_exponential(nodes).mean(axis=0), rel=1e-13)
    assert found["variance"] == pytest.approx(offset_exponential(nodes).var(axis=0), rel=1e-10)


@pytest.mark.parametrize("quasi", [False, True])
def test_standard_errors_match_the_true_scatter(quasi):
    design, sums = Samples(200, 4096, 0, quasi), {}
    design.add(sums, 0, design.nodes(0, design.size) ** 2)
    found = design.statistics(sums)
    assert np.sqrt(np.mean((found["mean"] - 1) ** 2) / np.mean(found["mean_noise"] ** 2)) == pytest.approx(1, abs=0.2)


@given(dims, seeds, methods, st.booleans(), st.booleans())
def test_save_and_load_round_trip(tmp_path_factory, dim, seed, method, complex_values, split):
    options = {"subdomains": 2, "rank": 1} if split else {}
    saved = tc.fit(
        polynomial(dim, 3, seed, complex_values), dim, 2, method=method, sigma_max=2, points=np.eye(5, 2), **options
    )
    saved.save(path := tmp_path_factory.mktemp("saved") / "surrogate.nc")
    loaded, xi = tc.load(path), np.random.default_rng(seed).standard_normal((3, dim))
    for ask in (lambda s: s(xi), lambda s: s.std(sigma=1), lambda s: s.error(0.3).std, lambda s: s.points):
        assert ask(loaded) == pytest.approx(ask(saved), rel=1e-12)
    assert loaded.summary() == saved.summary()
