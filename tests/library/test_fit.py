import sys
import tracemalloc

import numpy as np
import pytest
from helpers import command

import tauchaos as tc

both_methods = pytest.mark.parametrize("method", ["paper", "refined"])


@both_methods
@pytest.mark.parametrize(
    ("model", "dim", "mean", "variance"),
    [
        (lambda xi: 1e8 + xi, 1, 1e8, 0.5**2),
        (lambda xi: xi @ np.arange(1, 13), 12, 0, 650 * 0.5**2),
        (lambda xi: (xi**2).sum(axis=1), 2, 2 * 0.5**2, 4 * 0.5**4),
        (lambda xi: (1 + 2j) * xi, 1, 0, 5 * 0.5**2),
        (lambda xi: np.ones(len(xi)), 2, 1, 0),
    ],
)
def test_moments_of_polynomials_at_half_the_deviation(model, dim, mean, variance, method):
    surrogate = tc.fit(model, dim=dim, degree=2, method=method)
    assert surrogate.mean(0.5) == pytest.approx([mean], abs=1e-7)
    assert surrogate.variance(0.5) == pytest.approx([variance], rel=1e-6)


@both_methods
def test_complex_values_stay_complex(method):
    surrogate = tc.fit(lambda xi: (1 + 2j) * xi + 1j * xi**2, dim=1, degree=2, method=method)
    assert surrogate([[2.0]]) == pytest.approx(np.array([[2 + 8j]]))
    assert surrogate.mean(0.5) == pytest.approx([0.25j])
    assert surrogate.sample(3, seed=0).dtype == complex


@both_methods
def test_exponential_converges_to_the_lognormal_moments(method):
    taus = np.array([0.1, 0.5, 1])
    surrogate = tc.fit(np.exp, dim=1, degree=20, method=method)
    assert surrogate.mean(taus)[:, 0] == pytest.approx(np.exp(taus**2 / 2), rel=1e-9)
    assert surrogate.variance(taus)[:, 0] == pytest.approx(np.exp(taus**2) * np.expm1(taus**2), rel=1e-8)


@pytest.mark.parametrize(("dim", "level"), [(2, 2), (2, 3), (3, 4), (4, 5), (2, 6)])
def test_refined_method_is_exact_at_tau_zero_for_no_more_solves(dim, level):
    def model(xi):
        return np.exp(0.3 * xi.sum(axis=1))

    refined, paper = (tc.fit(model, dim, level - 1, level=level, method=method) for method in ("refined", "paper"))
    assert refined.solves == paper.solves == tc.sparse_grid_size(dim, level)
    assert refined.mean(0) == pytest.approx([1], abs=1e-13)
    assert refined.variance(0) == [0]
    assert refined.std(1e-4) == pytest.approx([3e-5 * np.sqrt(dim)], rel=0.02 if level == 2 else 1e-3)


def test_held_out_solves_are_counted_apart():
    seen = []
    surrogate = tc.fit(lambda xi: seen.append(len(xi)) or xi, dim=3, degree=1)
    assert (surrogate.solves, surrogate.held_out, sum(seen)) == (25, 257, 282)


def test_a_model_may_overwrite_its_input_and_reuse_its_output():
    buffer = np.empty((5000, 2))

    def model(xi):
        xi *= 2
        buffer[: len(xi)] = xi
        return buffer[: len(xi)]

    assert tc.fit(model, dim=2, degree=3).variance() == pytest.approx([4, 4])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (lambda xi: np.where(xi[:, :1] > 1.5, np.nan, 1), r"node \d+ \(ξ = \[1\.7.*nan for output 0"),
        (lambda xi: np.ones((len(xi) + 1, 2)), r"node 0 .*shape \(2, 2\)"),
        (lambda xi: np.ones((len(xi), len(xi))), r"node 1 .*shape \(4, 4\)"),
        (lambda xi: None, "node 0 .*returned None"),
    ],
)
def test_a_bad_answer_names_its_node(model, message):
    with pytest.raises(ValueError, match=message):
        tc.fit(model, dim=2, degree=2)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"degree": 4, "level": 2}, "too low for degree 4"),
        ({"method": "best"}, "Choose 'refined' or 'paper'"),
        ({"subdomains": [0, 1], "rank": 3}, "rank of 2 or less"),
        ({"subdomains": [0, 1]}, "need a rank"),
        ({"degree": 1.5}, "whole number"),
        ({"held_out": 5}, "33 or more"),
        ({"probes": 100}, "subdomains"),
        ({"sigma_max": -1}, "above 0"),
    ],
)
def test_bad_arguments_are_refused_before_any_solve(options, message):
    with pytest.raises(ValueError, match=message):
        tc.fit(pytest.fail, dim=2, **options)


def test_tau_outside_its_range():
    surrogate = tc.fit(lambda xi: xi, dim=1, degree=1)
    for tau in (-0.1, np.nan, [[0.5]], "half"):
        with pytest.raises(ValueError, match="tau"):
            surrogate.mean(tau)
    with pytest.warns(UserWarning, match="extrapolates"):
        assert surrogate.std(2) == pytest.approx([2])


def test_sampling_one_output_allocates_for_one():
    surrogate = tc.fit(lambda xi: np.outer(xi[:, 0], np.arange(1000)), dim=2, degree=2, held_out=0)
    tracemalloc.start()
    samples = surrogate.sample(10**6, tau=0.5, outputs=[10], seed=0)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert samples.shape == (10**6, 1)
    assert samples.std() == pytest.approx(5, rel=0.01)
    assert peak < 12 * samples.nbytes


def test_fit_shows_progress_only_on_a_terminal(capsys, monkeypatch):
    tc.fit(np.exp, dim=1)
    assert capsys.readouterr().err == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    tc.fit(np.exp, dim=1)
    assert "0/5" in capsys.readouterr().err


def test_the_library_loads_no_heavy_package(tmp_path):
    code = "import sys, tauchaos as tc; tc.models, tc.fit(abs, 1).mean(); print(*sys.modules)"
    loaded = set(command([sys.executable, "-c", code], tmp_path).split())
    assert not loaded & {"dolfinx", "numba", "pandas", "matplotlib", "snakemake"}
