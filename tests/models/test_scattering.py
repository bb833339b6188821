import numpy as np
import pytest
from helpers import CENTRES
from scipy import special

import tauchaos as tc
from tauchaos.models.scattering.first_guess import first_guess
from tauchaos.models.scattering.multipole import Multipoles, converged_far_field

ANGLES = 2 * np.pi * np.arange(1000) / 1000
FEW = CENTRES[[0, 1, 5, 6, 7]]


def far_field(centres, incident, angles, wavenumber=np.pi):
    return converged_far_field(centres, 1, wavenumber, incident, np.atleast_1d(angles), 1e-10)[0]


def test_one_cylinder_follows_the_classical_series():
    n, k, radius = np.arange(-30, 31), 2.0, 1.5
    series = np.exp(1j * np.outer(ANGLES - np.pi / 2, n)) @ (special.jv(n, k * radius) / special.hankel1(n, k * radius))
    model = tc.models.Scattering([[3, -1]], wavenumber=k, radius=radius)
    assert model([[1.0]])[0] == pytest.approx(2 / (np.pi * k) * np.abs(series) ** 2, rel=1e-6)


def test_the_total_field_vanishes_on_every_cylinder():
    system = Multipoles(FEW, 1, np.pi, 30)
    outgoing = system.solve(0.7).reshape(61, -1) / system.scale[:, None]
    rim = (FEW @ [1, 1j] + np.exp(1j * ANGLES[::50, None])).ravel()
    offsets, n = rim[:, None] - FEW @ [1, 1j], system.orders[:, None, None]
    waves = special.hankel1(n, np.pi * np.abs(offsets)) * np.exp(1j * n * np.angle(offsets))
    assert (
        np.abs(np.einsum("nj,npj->p", outgoing, waves) + np.exp(1j * np.pi * (rim * np.exp(-0.7j)).real)).max() < 1e-7
    )


def test_optical_theorem():
    far = far_field(FEW, np.pi / 2, ANGLES)
    assert 2 * np.pi * np.mean(np.abs(far) ** 2) == pytest.approx(-np.sqrt(8) * (np.exp(0.25j * np.pi) * far[250]).real)


def test_reciprocity():
    assert far_field(FEW, 0.3, 2.0) == pytest.approx(far_field(FEW, 2.0 + np.pi, 0.3 + np.pi), rel=1e-8)


def test_reference_values_of_the_mean_layout():
    section = tc.models.Scattering(CENTRES, tolerance=1e-8).direct(np.zeros((1, 10)))[0]
    assert section[::250] == pytest.approx([0.970258, 92.39069, 0.586672, 15.64819], rel=3e-6)
    assert 2 * np.pi * section.mean() == pytest.approx(26.88341, rel=1e-6)


def test_a_narrow_gap_raises_the_order():
    orders = [converged_far_field(np.array([[0, 0], [gap + 2, 0]]), 1, 2, 1, ANGLES, 1e-8)[1] for gap in (3, 0.3, 0.03)]
    assert orders[0] < orders[1] < orders[2]


def check_against_direct(model, xi, rows=slice(None), **settings):
    fast = model(xi)[rows]
    exact = tc.models.Scattering(model.centres, model.wavenumber, model.dim, tolerance=3e-7, **settings).direct(
        xi[rows]
    )
    assert (np.abs(fast - exact).max(axis=1) / exact.max(axis=1)).max() < 1e-5


@pytest.mark.parametrize("smooth", [True, False])
def test_fast_path_at_random_samples_and_the_outermost_nodes(smooth):
    outermost = tc.sparse_grid(1, 7).nodes.max() * np.eye(10)[:4]
    xi = np.vstack([outermost, -outermost, np.random.default_rng(0).standard_normal((500, 10))])
    check_against_direct(model := tc.models.Scattering(CENTRES, smooth=smooth), xi, slice(14))
    assert model._paths["_reduced"] > 0.95 * len(xi)


def test_the_iteration_leaves_too_little_noise_for_a_sparse_grid_to_magnify():
    nodes, model, tight = tc.sparse_grid(10, 4).nodes, *(tc.models.Scattering(CENTRES, 2.5, angles=50) for _ in "12")
    tight._reduced.residual /= 1000
    exact = tight(nodes)
    assert (model(nodes) - exact).std() < 2e-10 * exact.max()


def test_fast_path_at_the_strongest_resonances():
    model, xi = tc.models.Scattering(CENTRES, smooth=False), 1.5 * np.random.default_rng(1).standard_normal((1024, 10))
    shifts = model.field(xi) - model.field(xi).mean(axis=1, keepdims=True)
    strengths = [np.linalg.norm(model._reduced(block).coordinates, axis=1) for block in np.split(shifts, 4)]
    check_against_direct(model, xi, np.argsort(np.concatenate(strengths))[[-1, -2, -4, -8, -16, -32, -64]])


@pytest.mark.parametrize("wavenumber", [0.5, 1, 2.404826, 6, 10])
def test_fast_path_on_another_layout(wavenumber):
    settings = {"incident": (1, 0.2), "displacement": (-1, 3), "length": 6}
    model = tc.models.Scattering(FEW + 100, wavenumber, 5, smooth=False, **settings)
    check_against_direct(model, 1.5 * np.random.default_rng(0).standard_normal((24, 5)), **settings)


@pytest.mark.parametrize("angles", [1, 7, 1000])
def test_each_fast_path_by_itself_equals_a_dense_solve(angles):
    model = tc.models.Scattering(FEW, 2.5, 5, angles=angles, displacement=(1, 0))
    shifts = model.field(xi := np.random.default_rng(0).standard_normal((5, 5)))
    exact = tc.models.Scattering(FEW, 2.5, 5, angles=angles, displacement=(1, 0), tolerance=1e-9).direct(xi)
    for solver in (model._reduced, model._moved):
        found = solver(shifts - shifts.mean(axis=1, keepdims=True))
        assert np.abs(found.sections - exact).max() < 1e-5 * exact.max()


def test_a_high_wavenumber_needs_no_dense_solve():
    model = tc.models.Scattering(CENTRES[:15], 10, smooth=False)
    check_against_direct(model, 1.5 * np.random.default_rng(0).standard_normal((20, 10)), slice(2))
    assert model._paths["_moved"] == 20


def test_the_first_guess_is_a_polynomial_or_none():
    shifts = np.random.default_rng(0).standard_normal((400, 12)) * 0.1 * 0.3 ** np.arange(12)
    smooth = np.column_stack([shifts[:, 0] ** 3 - shifts[:, 1], shifts[:, 0] * shifts[:, 2]])
    assert first_guess(shifts[:300], smooth[:300])(shifts[300:]) == pytest.approx(smooth[300:], abs=1e-6)
    assert first_guess(shifts, np.sin(300 * shifts)) is None


def test_large_displacements_fall_back_to_the_direct_solve():
    settings = {"sigma_max": 0.5, "length": 1, "displacement": (0, 1)}
    model = tc.models.Scattering([[0, 0], [2.1, 0], [4.2, 0]], 3, **settings)
    check_against_direct(model, np.random.default_rng(0).standard_normal((10, 3)), **settings)
    assert model._paths["_direct"] > 0


def test_overlaps_name_the_pair_and_the_node():
    with pytest.raises(ValueError, match=r"mean layout, cylinders 1 and 3 .*overlap"):
        tc.models.Scattering([[0, 0], [5, 0], [1.9, 0]])
    model = tc.models.Scattering([[9, 0], [0, 0], [2.3, 0]], sigma_max=0.2, length=0.5, displacement=(1, 0))
    assert model.centres_at(np.zeros((4, 3))).shape == (4, 3, 2)
    with pytest.raises(ValueError, match=r"node \d+ .*cylinders 2 and 3 .*overlap"):
        tc.fit(model, degree=1)
