import platform
import sys
from importlib.util import find_spec

import numpy as np
import pytest
from helpers import command, needs_dolfinx

import tauchaos as tc
from tauchaos.models.diffusion import cholesky, with_skfem
from tauchaos.models.diffusion.problem import Problem, cell_centres
from tauchaos.models.diffusion.system_map import build_map

CENTRE = 12 * 97 + 48


def solved(problem, coefficient):
    solutions = np.empty((1, len(problem.nodes)))
    cholesky.Cholesky(build_map(problem, with_skfem.assemble(problem)))(np.log(coefficient)[None], solutions)
    return solutions[0]


def test_dolfinx_is_installed_wherever_its_wheel_exists():
    has_wheel = sys.platform == "linux" and platform.machine() == "x86_64" and sys.version_info >= (3, 12)
    assert find_spec("dolfinx") or not has_wheel


@needs_dolfinx
@pytest.mark.parametrize("settings", [{}, {"cells": (7, 13), "size": (9, 20), "sink_centre": (1, 4), "lengths": 3}])
def test_dolfinx_map_petsc_and_scikit_fem_agree(settings):
    xi = 2 * np.random.default_rng(0).standard_normal((11, 10))
    ways = ({"assembler": "dolfinx"}, {"solver": "petsc"}, {"assembler": "scikit-fem"})
    mapped, petsc, skfem = (tc.models.Diffusion(**settings, **way)(xi) for way in ways)
    assert max(np.abs(mapped - petsc).max(), np.abs(mapped - skfem).max()) < 1e-10


def test_without_dolfinx_scikit_fem_assembles(monkeypatch):
    monkeypatch.setattr("tauchaos.models.diffusion.model.find_spec", lambda name: None)
    assert tc.models.Diffusion().assembler == "scikit-fem"
    with pytest.raises(ValueError, match="DOLFINx is not installed"):
        tc.models.Diffusion(solver="petsc")


def test_second_order_convergence_to_a_manufactured_solution():
    # u = sin πx·cos πy with κ = exp x.
    errors = []
    for count in (8, 16, 32):
        x, y = cell_centres((1, 1), (count, count)).T
        source = np.exp(x) * np.pi * np.cos(np.pi * y) * (2 * np.pi * np.sin(np.pi * x) - np.cos(np.pi * x))
        problem = Problem((1, 1), (count, count), (0, 0), source)
        exact = np.sin(np.pi * problem.nodes[:, 0]) * np.cos(np.pi * problem.nodes[:, 1])
        errors.append(np.abs(solved(problem, np.exp(x)) - exact).max())
    assert -np.diff(np.log2(errors)) == pytest.approx([2, 2], abs=0.06)
    assert errors[-1] < 1.5e-3


@pytest.mark.parametrize("cells", [(2, 1), (3, 9), (20, 5), (300, 1), (2, 150), (14, 131)])
def test_a_layered_medium_is_exact_at_the_nodes(cells):
    layers = np.exp(2 * np.random.default_rng(0).standard_normal(cells[0]))
    problem = Problem((240, 60), cells, (50, 25), np.zeros(np.prod(cells)))
    exact = 50 - 25 * np.r_[0, np.cumsum(1 / layers)] / (1 / layers).sum()
    round_off = 1e-11 * max(1, max(cells) / 20) ** 2  # the condition number grows so
    assert solved(problem, np.tile(layers, cells[1])) == pytest.approx(np.tile(exact, cells[1] + 1), rel=round_off)


def test_reference_values_of_the_field_and_the_mean_solution():
    model = tc.models.Diffusion(modes=10)
    assert model.field.eigenvalues[:3] == pytest.approx([278.57108, 261.53519, 235.45475], abs=1e-5)
    assert model.field.captured_variance == pytest.approx(0.5840, abs=5e-5)
    assert tc.models.Diffusion(modes=100).field.captured_variance == pytest.approx(0.9994, abs=5e-5)
    assert model.points[CENTRE].tolist() == [120, 30]
    assert model.weights.sum() == pytest.approx(240 * 60)
    assert model(np.zeros((1, 10)))[0, CENTRE] == pytest.approx(30.346099, abs=1e-6)


@pytest.mark.parametrize(
    "settings", [{"cells": (1, 4)}, {"size": (-1, 4)}, {"std": 0}, {"modes": 5000}, {"solver": "lu"}]
)
def test_bad_settings_are_refused_by_name(settings):
    with pytest.raises(ValueError, match=next(iter(settings))):
        tc.models.Diffusion(**settings)


@needs_dolfinx
def test_surrogate_files_work_after_the_users_own_import_of_dolfinx(tmp_path):
    code = (
        "import contextlib\nwith contextlib.suppress(ImportError): import dolfinx_solver\n"
        "import dolfinx, tauchaos as tc; tc.fit(lambda xi: xi, 1).save('a.nc'); print(tc.load('a.nc').solves)"
    )
    assert command([sys.executable, "-c", code], tmp_path) == "5\n"
