"""What a Gaussian process leaves unknown of the moments, against the scatter of functions drawn from it."""

import numpy as np
import pytest

from tauchaos.chaos.sampling import sobol_normals
from tauchaos.inputs.law import ScaledNormals
from tauchaos.regression.kernel import Prior
from tauchaos.regression.learning import Solves
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.posterior import Belief, posterior_shares


@pytest.mark.parametrize("bend", [0, 0.15])
def test_the_moments_stray_as_far_as_those_of_functions_that_pass_through_the_solves(bend):
    rng, law, nodes = np.random.default_rng(0), ScaledNormals(2), sobol_normals(0, 2, 0, 48)
    prior = Prior(np.array([1, 0.5]), 0, np.diag([1.1, 0.7]), np.array([0.02, 0.3, 0, 1, 0]), np.eye(3)[0], np.zeros(3))
    line, masses = np.polynomial.hermite_e.hermegauss(24)
    grid, masses = np.stack(np.meshgrid(line, line), -1).reshape(-1, 2), np.outer(masses, masses).ravel() / (2 * np.pi)
    points = np.vstack([nodes, grid])
    root = np.linalg.cholesky(prior.matrix(points, np.ones(len(points))) + 1e-9 * np.eye(len(points)))
    # Draws that share their first normal numbers share their values at the nodes.
    normals = rng.standard_normal((len(points), 2000))
    normals[:48] = normals[:48, :1] / np.sqrt(np.mean(normals[:48, 0] ** 2))
    draws = root @ normals
    links = Links(*np.array([[0], [1], [bend], [0], [-np.inf], [np.inf]]))
    values = links.unbent(draws[48:])
    means = masses @ values
    deviations = np.sqrt(masses @ (values - means) ** 2)

    solves = Solves(nodes, np.ones(48), draws[:48, :1], np.arange(48))
    part = KernelPart.of(np.arange(1), prior, nodes, solves.spread, solves.factor(prior).solve(solves.values))
    found = posterior_shares(law, Belief(prior, solves), part, links, np.linspace(0, 1, 20)[:, None])[:, -1, 0]
    assert found == pytest.approx(np.array([means.std(), deviations.std()]) / deviations.mean(), rel=0.25)
