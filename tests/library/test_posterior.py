"""The standard errors of a fit's moments, against functions drawn from its prior and against real refits."""

import numpy as np
import pytest

from tauchaos.chaos.sampling import sobol_normals
from tauchaos.inputs.law import ScaledNormals
from tauchaos.regression.kernel import Prior
from tauchaos.regression.learning import Solves
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.posterior import FAR_BOUND, Belief, strays_of

NODES = sobol_normals(0, 2, 0, 48)
PRIOR = Prior(np.array([1, 0.5]), 0, np.diag([1.1, 0.7]), np.array([0.02, 0.3, 0, 1, 0]), np.eye(3)[0], np.zeros(3))
LINE, LINE_MASSES = np.polynomial.hermite_e.hermegauss(24)
GRID = np.stack(np.meshgrid(LINE, LINE), -1).reshape(-1, 2)
MASSES = np.outer(LINE_MASSES, LINE_MASSES).ravel() / (2 * np.pi)


def fitted(solves):
    return KernelPart.of(np.arange(1), PRIOR, solves.nodes, solves.spread, solves.factor(PRIOR).solve(solves.values))


def shares(solves, links):
    """At τ = 1."""
    belief, positions = Belief(PRIOR, solves, solves.left_out(PRIOR)), np.linspace(0, 1, 20)[:, None]
    return np.array(strays_of(ScaledNormals(2), belief, fitted(solves), links, positions))[..., -1, 0]


@pytest.mark.parametrize("bend", [0, 0.15])
def test_the_moments_stray_as_far_as_those_of_functions_that_pass_through_the_solves(bend):
    rng = np.random.default_rng(0)
    points = np.vstack([NODES, GRID])
    root = np.linalg.cholesky(PRIOR.matrix(points, np.ones(len(points))) + 1e-9 * np.eye(len(points)))
    # Draws that share their first normal numbers share their values at the NODES.
    normals = rng.standard_normal((len(points), 2000))
    normals[:48] = normals[:48, :1] / np.sqrt(np.mean(normals[:48, 0] ** 2))
    draws = root @ normals
    links = Links(*np.array([[0], [1], [bend], [0], [-np.inf], [np.inf]]))
    values = links.unbent(draws[48:])
    means = MASSES @ values
    deviations = np.sqrt(MASSES @ (values - means) ** 2)

    found = shares(Solves(NODES, np.ones(48), draws[:48, :1], np.arange(48)), links)[0]
    assert found == pytest.approx(np.array([means.std(), deviations.std()]) / deviations.mean(), rel=0.25)


def test_the_jackknife_equals_that_of_fits_which_really_lack_a_block():
    solves = Solves(NODES, np.ones(48), np.sin(NODES @ [[1.0], [0.6]]) + 0.1 * NODES[:, :1] ** 2, np.arange(48))

    def moments(some):
        values = fitted(some)(GRID, np.ones(len(GRID)))[:, 0]
        return np.array([MASSES @ values, np.sqrt(MASSES @ values**2 - (MASSES @ values) ** 2)])

    whole = moments(solves)
    changes = [moments(solves.rows((solves.numbers - 1) // 4 != block)) - whole for block in range(12)]
    links = Links(*np.array([[0], [1], [0], [0], [-np.inf], [np.inf]]))
    assert shares(solves, links)[1] == pytest.approx(np.linalg.norm(changes, axis=0) / whole[1], rel=0.2)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_change_with_a_bound_equals_that_of_a_fit_which_really_has_another(sign):
    along = NODES @ [[1.0], [0.6]]
    values = sign * (np.exp(0.4 * along) - 1 + 0.1 * np.sin(2 * NODES[:, :1]))

    def moments(far):
        """With the bound on the side of the long tail so far away."""
        links = Links(*np.array([[0], [1], *[[0.7], [1 / far]][::sign], [-np.inf], [np.inf]]))
        solves = Solves(NODES, np.ones(48), links.forward(values), np.arange(48))
        found = links.unbent(fitted(solves)(GRID, np.ones(len(GRID))))[:, 0]
        return solves, links, np.array([MASSES @ found, np.sqrt(MASSES @ found**2 - (MASSES @ found) ** 2)])

    (solves, links, first), (*_, second) = moments(np.inf), moments(FAR_BOUND * np.abs(values).max())
    assert shares(solves, links)[2] == pytest.approx(np.abs(second - first) / first[1], rel=0.3)
