"""Small probabilities from 512 solves: on physical problems, and on public ones beside OpenTURNS."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from time import perf_counter

import numpy as np
from rare import CHOSEN_ON, REPORTED_ON, rare
from scipy import special, stats
from timing import Row

import tauchaos as tc

warnings.filterwarnings("ignore", "The surrogate is poor")
BUDGET = 512


def _diffusion() -> Callable[[np.ndarray], np.ndarray]:
    x, (mean, sigma) = (np.arange(512) + 0.5) / 512, tc.lognormal_parameters(1, 0.1)
    field = tc.karhunen_loeve(x, tc.Exponential(sigma, 0.01), 150, mean=mean)
    return lambda xi: 0.535 - np.exp(-field(xi)) @ (1 - x) / 512


def _four_branches(x: np.ndarray) -> np.ndarray:
    along, across = x.sum(axis=1), x[:, 0] - x[:, 1]
    return np.minimum(3 + 0.1 * across**2 - np.abs(along) / 2**0.5, 7 / 2**0.5 - np.abs(across))


def _public() -> dict[str, tuple[Callable, int, float]]:
    """Each has a margin of standard normal inputs, their number, and the probability that it is negative."""
    return {
        "Diffusion of arXiv:2304.09077": (_diffusion(), 150, 1.54e-4),
        "Four branches": (_four_branches, 2, 2.2228e-3),
        "RP54": (lambda x: -special.log_ndtr(-x).sum(axis=1) - 8.951, 20, 9.906e-4),
        "RP107": (lambda x: 5 * 10**0.5 - x.sum(axis=1), 10, 2.8665e-7),
        "RP111": (lambda x: 12.5 - np.abs(x.prod(axis=1)), 2, 8.035e-7),
        "RP63": (lambda x: 0.1 * (x[:, 1:] ** 2).sum(axis=1) - x[:, 0] - 4.5, 100, 3.7694e-4),
    }


def _by_openturns(method: str, margin: Callable, dim: int, seed: int = 0, size: int = 1000) -> tuple[float, int]:
    """The probability, which is NaN if the method gives up, and the solves that it took."""
    import openturns as ot
    import openturns.experimental as otexp

    ot.Log.Show(ot.Log.NONE)
    ot.RandomGenerator.SetSeed(seed)
    function, inputs = ot.PythonFunction(dim, 1, func_sample=lambda x: margin(np.array(x))[:, None]), ot.Normal(dim)
    event, found = ot.ThresholdEvent(ot.CompositeRandomVector(function, ot.RandomVector(inputs)), ot.Less(), 0), np.nan
    with suppress(RuntimeError, TypeError):
        if method == "FORM":
            (search := ot.AbdoRackwitz()).setStartingPoint(np.linspace(0.1, 0.2, dim))
            (algorithm := ot.FORM(search, event)).run()
            found = algorithm.getResult().getEventProbability()
        elif method == "subset sampling":
            (algorithm := ot.SubsetSampling(event)).setMaximumOuterSampling(10)
            algorithm.setBlockSize(size // 10)
            algorithm.run()
            found = algorithm.getResult().getProbabilityEstimate()
        else:
            x = ot.LHSExperiment(inputs, 5 * dim + 5).generate()
            fitter = ot.GaussianProcessFitter(
                x, function(x), ot.MaternModel([1.0] * dim, 2.5), ot.ConstantBasisFactory(dim).build()
            )
            (sampling := ot.ProbabilitySimulationAlgorithm(event, ot.MonteCarloExperiment())).setMaximumOuterSampling(1)
            sampling.setBlockSize(10**5)
            algorithm = otexp.ActiveLearningReliabilityAlgorithm(
                fitter, sampling, otexp.ActiveLearningUFunction(0.0, 2.0)
            )
            algorithm.setMaximumIterations(80)
            algorithm.run()
            found = algorithm.getResult().getProbabilityEstimate()
    return found, function.getEvaluationCallsNumber() + 2 * dim * function.getGradientCallsNumber()


def _subset_solves(name: str, error: float) -> float:
    """What subset sampling needs for this error at the middle case, since its variance falls with its solves."""
    problem, threshold, true = rare(name)
    solve, dim = problem.direct(problem.cases[1])
    runs = [
        _by_openturns("subset sampling", lambda xi: problem.side * (threshold - solve(xi)), dim, seed)
        for seed in range(6)
    ]
    found, solves = np.transpose(runs)
    return solves.mean() * (np.log(found / true[1]) ** 2).mean() / error**2


def _physical(names: dict, seeds: int) -> Iterator[Row]:
    every, times, gains = [], [], []
    for name in names:
        (problem, threshold, true), found = rare(name), []
        event = tc.Event(**{"above" if problem.side > 0 else "below": threshold})
        for seed in range(seeds):
            began, fitted = perf_counter(), tc.fit(**problem.fit, budget=BUDGET, event=event, seed=seed)
            times.append(perf_counter() - began)
            found += [
                list(vars(fitted.at(case).probability(event)).values()) / p
                for case, p in zip(problem.cases, true, strict=True)
            ]
        every += found
        value, low, high = np.transpose(found)
        gains.append(_subset_solves(name, error := np.sqrt((np.log(value) ** 2).mean())))
        held = f"held in {((low < 1) & (high > 1)).mean():.0%}, width {np.median(high / low):.2f}"
        yield Row(
            f"{name}, {true.max():.0e} to {true.min():.0e}: log error {error:.2f}, {held}",
            "subset sampling",
            BUDGET,
            gains[-1],
            None,
            unit="solves",
        )
    value, low, high = np.transpose(every)
    yield Row("Root mean square of log(answer/truth)", "the aim", np.sqrt((np.log(value) ** 2).mean()), 0.2, 1, unit="")
    yield Row("The 95% interval holds the truth", "the aim", 85, 100 * ((low < 1) & (high > 1)).mean(), 1, unit="%")
    yield Row("Its median width, high over low", "the aim", np.median(high / low), 2.5, 1, unit="")
    yield Row(
        "Solves for the same error, geometric mean", "subset sampling", BUDGET, stats.gmean(gains), 10, unit="solves"
    )
    yield Row("Median time of a fit with all rounds", "the aim", np.median(times), 60, 1)


def events() -> Iterator[Row]:
    yield from _physical(REPORTED_ON, 5)


def events_chosen_on() -> Iterator[Row]:
    yield from _physical(CHOSEN_ON, 2)


def public_events() -> Iterator[Row]:
    """As multiples of the true probability. Active learning is tried only with two inputs, where it is quick."""
    for name, (margin, dim, true) in _public().items():
        for seed in range(2):
            found = tc.fit(margin, dim, budget=BUDGET, event=(event := tc.Event(below=0)), seed=seed).probability(event)
            yield Row(
                f"{name}: {found.low / true:.2f} to {found.high / true:.2f}",
                "the truth",
                found.value / true,
                1,
                None,
                at_most=True,
                unit="",
            )
        for method in ("subset sampling", "FORM", "active learning")[: 2 + (dim == 2)]:
            value, solves = _by_openturns(method, margin, dim)
            yield Row(
                f"{name}: OpenTURNS' {method}, {solves:,} solves",
                "the truth",
                value / true,
                1,
                None,
                at_most=True,
                unit="",
            )
