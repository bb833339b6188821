"""Projection, Karhunen–Loève and τ sweeps, beside OpenTURNS and chaospy."""

import itertools
from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from timing import Row, best_of, gap

import tauchaos as tc
from tauchaos.chaos.projection import SparseQuadrature

# All 2,425 would take chaospy several minutes.
CHAOSPY_OUTPUTS = 100


def _moments(coefficients: np.ndarray) -> np.ndarray:
    return np.array([coefficients[0], (coefficients[1:] ** 2).sum(axis=0)])


def projection() -> Iterator[Row]:
    """Each tool builds its own grid. The solves at its nodes are not timed."""
    import chaospy
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    model = tc.models.Diffusion(assembler="scikit-fem")
    values = model(tc.sparse_grid(10, 5).nodes)

    def by_tauchaos() -> np.ndarray:
        projector = SparseQuadrature(10, 5, 3)
        assert len(projector.rule.nodes) == len(values)
        return projector.expansion(projector.add(None, 0, values)).coefficients

    ours, coefficients = best_of(by_tauchaos, 6)
    work, normal = "Grid and projection, 2,425 outputs", ot.JointDistribution([ot.Normal()] * 10)
    grid, (nodes, weights) = best_of(
        ot.SmolyakExperiment([ot.GaussProductExperiment(ot.Normal())] * 10, 5).generateWithWeights
    )
    outputs = ot.Sample(model(np.array(nodes)))

    def by_openturns() -> np.ndarray:
        basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * 10)
        expansion = ot.IntegrationExpansion(nodes, weights, outputs, normal, basis, 286)
        expansion.run()
        return np.array(expansion.getResult().getCoefficients())

    seconds, theirs = best_of(by_openturns, 5)
    yield Row(work, "OpenTURNS", ours, grid + seconds, 20, gap(_moments(coefficients), _moments(theirs)), 1e-8)

    joint = chaospy.Iid(chaospy.Normal(), 10)
    grid, (nodes, weights) = best_of(partial(chaospy.generate_quadrature, 4, joint, rule="gaussian", sparse=True), 1)
    few, polynomials = slice(1200, 1200 + CHAOSPY_OUTPUTS), chaospy.generate_expansion(3, joint, normed=True)
    seconds, (_, theirs) = best_of(
        partial(chaospy.fit_quadrature, polynomials, nodes, weights, model(nodes.T)[:, few], retall=1), 1
    )
    difference = gap(_moments(coefficients[:, few]), _moments(np.asarray(theirs)))
    yield Row(work, f"chaospy, on only {CHAOSPY_OUTPUTS} outputs", ours, grid + seconds, 20, difference, 1e-8)


def karhunen_loeve() -> Iterator[Row]:
    """OpenTURNS' methods discretise the same operator in other ways, so they are compared by their eigenvalues."""
    import openturns as ot

    ot.TBB.SetThreadsNumber(1)
    paper = tc.models.Diffusion(100).field
    covariance = tc.SquaredExponential(paper.sigma, [24, 20])
    theirs = ot.SquaredExponential(np.divide([24, 20], np.sqrt(2)), [paper.sigma])

    def p1(solver: str, cells: list[int]) -> np.ndarray:
        ot.ResourceMap.SetAsString("KarhunenLoeveP1Algorithm-EigenvaluesSolver", solver)
        return run(ot.KarhunenLoeveP1Algorithm(ot.IntervalMesher(cells).build(box), theirs, 0.0))

    def quadrature(sizes: list[int]) -> np.ndarray:
        sides = [ot.Uniform(0, 240), ot.Uniform(0, 60)]
        factories = [ot.UniVariateDistributionPolynomialFactory(side) for side in sides]
        products = ot.OrthogonalProductPolynomialFactory(factories)
        basis = [products.build(index) for index in itertools.product(*map(range, sizes))]
        rule = ot.GaussProductExperiment(ot.JointDistribution(sides), sizes)
        return run(ot.KarhunenLoeveQuadratureAlgorithm(box, box, theirs, rule, basis, False, 0.0))

    def run(algorithm: ot.KarhunenLoeveAlgorithmImplementation) -> np.ndarray:
        algorithm.setNbModes(100)
        algorithm.run()
        return np.array(algorithm.getResult().getEigenvalues())

    box = ot.Interval([0, 0], [240, 60])
    candidates = {"P1 with Spectra": partial(p1, "SPECTRA", [96, 24])}
    candidates |= {f"quadrature, {3 * n} × {n}": partial(quadrature, [3 * n, n]) for n in range(8, 14)}
    peers = {name: best_of(work, 2) for name, work in candidates.items()}
    # The mesh itself is only so accurate, so a peer counts if its worst eigenvalue is as near to the exact one as ours.
    exact = tc.models.Diffusion(100, cells=(768, 192)).field.eigenvalues
    allowed = np.abs(paper.eigenvalues / exact - 1).max()
    accurate = [name for name, (_, values) in peers.items() if np.abs(values / exact - 1).max() <= allowed]
    name = min(accurate, key=lambda name: peers[name][0])
    ours, field = best_of(partial(tc.karhunen_loeve, paper.points, covariance, 100, paper.weights))
    seconds, values = peers[name]
    yield Row("KL, 100 modes", f"OpenTURNS, {name}", ours, seconds, 10, gap(field.eigenvalues, values), 1e-3)


def sweep() -> Iterator[Row]:
    model, taus = tc.models.Diffusion(), np.linspace(0, 1, 1000)
    offline, surrogate = best_of(partial(tc.fit, model, degree=3, held_out=0), 2)

    def from_scratch() -> tuple[np.ndarray, np.ndarray]:
        # Fresh parts have none of the polynomials in τ² that an earlier question leaves behind.
        fit = replace(surrogate._fit, parts=[replace(part) for part in surrogate._fit.parts])
        fresh = tc.Surrogate(replace(surrogate._record, fit=fit))
        return fresh.mean(taus), fresh.variance(taus)

    seconds, found = best_of(from_scratch)
    difference = gap(
        [each[500] for each in found], _moments(surrogate._fit.parts[0].local.rescaled(taus[500]).coefficients)
    )
    yield Row("Mean and variance at 1,000 τ", "the offline solves and fit", seconds, offline, 20, difference, 1e-12)
