"""Many outputs of one moving front or pulse: the bounds that they share, and residuals that are wide in their links."""

import numpy as np
import pytest

import tauchaos as tc
from tauchaos.chaos.sampling import sobol_normals

pytestmark = pytest.mark.filterwarnings("ignore:The surrogate is poor", "error::RuntimeWarning")
PLACES = np.linspace(-2, 2, 70)


def ends_of(values):
    return Company.of(values, np.arange(values.shape[1])).ends


@pytest.mark.parametrize("seed", range(5))
def test_a_front_shows_its_plateaus_to_outputs_that_never_reach_one(seed):
    values = 3 + np.tanh(4 * (PLACES - 0.4 * np.random.default_rng(seed).standard_normal((64, 1))))
    low, high = ends_of(values)
    assert values[:, 0].max() < 2.5
    assert (low <= values.min(axis=0)).all() and (high >= values.max(axis=0)).all()
    assert np.array([low[0], high[0]]) == pytest.approx([2, 4], abs=1e-3)


@pytest.mark.parametrize("count", [16, 64, 1024])
def test_an_open_tail_is_no_bound(count):
    normals = sobol_normals(0, 2, 0, count) @ [np.cos(PLACES), np.sin(PLACES)]
    assert np.isnan(ends_of(np.exp(normals))[1]).all()
    assert np.isnan(ends_of(1000 * PLACES + normals)).all()
    assert np.isnan(ends_of(np.c_[np.exp(normals), -1e6 * np.exp(normals)])).all()


def test_a_lone_output_shares_no_bound():
    values = np.tanh(9 * (PLACES - sobol_normals(0, 1, 0, 64)))
    company = Company.of(values, np.arange(1, len(PLACES)))
    assert np.isnan(company.ends[:, 0]).all() and np.isfinite(company.ends[:, 1:]).all()


def test_a_flux_does_not_inherit_the_ceiling_of_a_saturation():
    z, along = sobol_normals(0, 3, 0, 64), np.linspace(0, 1, 8)
    fluxes = np.exp(z[:, 1:2] + 0.3 * along * z[:, 2:])
    high = ends_of(np.c_[np.minimum(0.7 + 0.4 * z[:, :1] + 0.1 * along, 1), 0.95 * fluxes / fluxes.max()])[1]
    assert (high[:8] == 1).all() and np.isnan(high[8:]).all()


def test_an_end_is_in_doubt_where_an_outputs_own_solves_do_not_crowd_at_it():
    values = np.c_[np.minimum(np.arange(64) / 32, 1), np.r_[np.full(63, 0.2), 0.95]]
    assert doubted_ends(np.array([[np.nan] * 2, [1, 1]]), values)[1] == pytest.approx([1, 1.8])


def test_a_pulse_keeps_its_height_and_its_moments():
    """Its place is normal, so the moments are convolutions of Gaussians. A jump in the inputs keeps the fit rough."""

    def pulse(xi):
        place = (xi[:, :1] + 0.3 * np.sign(xi[:, 1:2]) * xi[:, 2:3]) / np.hypot(1, 0.3)
        return np.exp(-6 * (PLACES - 0.7 * place) ** 2)

    def mean_of(power):
        width = 1 + 12 * power * 0.7**2
        return np.exp(-6 * power * PLACES**2 / width) / np.sqrt(width)

    surrogate, std = tc.fit(pulse, 4, budget=96, seed=1), np.sqrt(mean_of(2) - mean_of(1) ** 2)
    assert surrogate.mean() == pytest.approx(mean_of(1), abs=0.25 * std.max())
    assert surrogate.std() == pytest.approx(std, abs=0.5 * std.max())
    assert surrogate.quantile(0.999).max() == pytest.approx(1, abs=0.01)
