"""Budgets for sums and products of functions of one input each, whose moments come from integrals in one variable."""

import numpy as np
import pytest
import xarray as xr
from scipy import stats

import tauchaos as tc

LINE = (np.arange(10**5)[:, None] + 0.5) / 10**5


def product_fit(factors, dim, budget, seed=0):
    """The surrogate of the product of `factors`(x) over uniform inputs, and the true mean and deviation."""
    inputs = {f"x{i}": stats.uniform() for i in range(dim)}
    surrogate = tc.fit(lambda **x: factors(np.array(list(x.values()))).prod(), inputs=inputs, budget=budget, seed=seed)
    mean, square = ((factors(LINE) ** power).mean(axis=0).prod() for power in (1, 2))
    return surrogate, mean, np.sqrt(square - mean**2)


@pytest.mark.parametrize("seed", range(3))
def test_the_running_sums_equal_the_product_with_the_kernels_matrix(seed):
    rng = np.random.default_rng(seed)
    centres, dual, terms = rng.standard_normal((30, 3)), rng.standard_normal((30, 2)), 0.1 + rng.random((2, 3))
    points = np.vstack([3 * rng.standard_normal((20, 3)), centres[:4], [1e4, -1e4, 0]])
    expected = additive(points, centres, terms) @ dual
    assert additive_times(points, centres, terms, dual) == pytest.approx(expected, abs=1e-12)


def test_a_sum_of_kinks_has_its_moments_and_indices_at_every_tau(tmp_path):
    places, slopes, taus = np.array([0.4, -0.6, 0.1, 1, -0.3]), np.array([1, -0.7, 0.5, 1.2, 0.9]), np.c_[[0.3, 0.6, 1]]
    tc.fit(lambda xi: np.abs(xi - places) @ slopes, 5, budget=160).save(tmp_path / "fit.nc")
    surrogate, terms = tc.load(tmp_path / "fit.nc"), stats.foldnorm(np.abs(places) / taus, scale=taus)
    std = np.sqrt(terms.var() @ slopes**2)
    for found, true, estimate in (
        (surrogate.mean(taus[:, 0]), terms.mean() @ slopes, surrogate.error(taus[:, 0]).mean),
        (surrogate.std(taus[:, 0]), std, surrogate.error(taus[:, 0]).std),
    ):
        assert (np.abs(found[:, 0] - true) < np.minimum(0.01 * std, 3 * estimate[:, 0])).all()
    assert surrogate.sobol().first[:, 0] == pytest.approx(terms.var()[-1] * slopes**2 / std[-1] ** 2, abs=0.01)
    with xr.open_dataset(tmp_path / "fit.nc") as data:
        assert data.attrs["format_version"] == 3


def test_a_fit_with_no_additive_term_is_written_for_earlier_releases_too(tmp_path):
    tc.fit(lambda xi: xi[:, 0] * xi[:, 1], 2, budget=32).save(tmp_path / "fit.nc")
    with xr.open_dataset(tmp_path / "fit.nc") as data:
        assert data.attrs["format_version"] == 2


def test_a_product_of_cusps_is_a_sum_in_its_logarithm():
    rates, places = np.array([2, 3, 4, 2.5, 3.5]), np.linspace(0.2, 0.8, 5)
    surrogate, mean, std = product_fit(lambda x: np.exp(-rates * np.abs(x - places)), 5, 128)
    assert abs(surrogate.mean()[0] - mean) < min(0.01 * std, 3 * surrogate.error().mean[0])
    assert abs(surrogate.std()[0] - std) < min(0.01 * std, 3 * surrogate.error().std[0])


@pytest.mark.parametrize("sign", [1, -1])
def test_values_that_span_forty_decades_keep_their_logarithm(sign):
    widths, places = np.linspace(6, 9, 3), np.array([0.1, 0.5, 0.9])
    surrogate, mean, std = product_fit(lambda x: sign * np.exp(-((widths * (x - places)) ** 2)), 3, 64)
    assert [*surrogate.mean(), *surrogate.std()] == pytest.approx([mean, std], rel=0.01)
