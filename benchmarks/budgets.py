"""A budget's accuracy, honesty and cost, beside Sobol sampling and OpenTURNS' sparse chaos."""

import resource
import warnings
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np
from hard_functions import NORMAL_REPORTED, HardFunction, is_resolved
from hard_functions import REPORTED as HARD_REPORTED
from hard_functions import TUNED as HARD_TUNED
from many_unknowns import REPORTED as PARTLY_UNKNOWN
from many_unknowns import PartlyUnknown
from moving_outputs import REPORTED as MOVING_REPORTED
from moving_outputs import MovingOutputs
from problems import REPORTED, TAUS, by_sampling, problem, truth, worst
from timing import Row, best_of

import tauchaos as tc

MOMENTS = ("mean", "deviation")
warnings.filterwarnings("ignore", "The surrogate is poor")


def _fitted(name: str, size: int, seed: int) -> tuple[np.ndarray, np.ndarray, tc.Surrogate]:
    """True errors and their estimates, each (2, τ, outputs)."""
    surrogate = tc.fit(problem(name).model, problem(name).dim, budget=size, seed=seed)
    estimates = surrogate.error(TAUS)
    return (
        np.array([surrogate.mean(TAUS), surrogate.std(TAUS)]) - truth(name),
        np.array([estimates.mean, estimates.std]),
        surrogate,
    )


def _targets(name: str) -> tuple[int, list[float | None], bool]:
    """The budget, the target for each moment, and whether those are multiples of the peer's error."""
    if name.startswith("Darcy"):
        return 256, [2, 1.5], True
    if name.startswith("diffusion"):
        return 256, [0.01, 0.02], False
    dim = problem(name).dim
    return (
        (200, [None, 1e-3], False)
        if dim <= 5
        else (512, [0.08, 0.08], False)
        if dim == 20
        else (256, [None, None], False)
    )


def _resolved_ratios(true: np.ndarray, said: np.ndarray, unsure: np.ndarray | float) -> np.ndarray:
    """Of the estimates to the errors that the reference resolves. All are shares of the deviation."""
    return said[counted := is_resolved(true, unsure)] / true[counted]


def _coverage(label: str, ratios: np.ndarray) -> Iterator[Row]:
    yield Row(f"{label} below half of the error", "all", (ratios < 0.5).sum(), len(ratios), None, at_most=True, unit="")
    yield Row(f"{label} over the error, median", "the error", np.median(ratios), 1, None, at_most=True, unit="")


def budget() -> Iterator[Row]:
    """The worst error over τ, beside the peer's with the whole budget at each τ; then how honest the estimates are."""
    ratios = []
    for name in REPORTED:
        size, targets, by_peer = _targets(name)
        errors, estimates, _ = map(np.array, zip(*(_fitted(name, size, seed) for seed in range(5)), strict=True))
        sampled = np.array([by_sampling(name, size, seed) - truth(name) for seed in range(10)])
        for label, kind in problem(name).kinds.items():
            for moment, ours, peer, target in zip(
                MOMENTS, worst(errors, name, kind), worst(sampled, name, kind), targets, strict=True
            ):
                allowed = target if by_peer or target is None else target / peer.max()
                ahead = f"Sobol; ours is lower at {(ours < peer).sum()} of {len(TAUS)} τ"
                yield Row(
                    f"{name} {label}, {size}: {moment}",
                    ahead,
                    100 * ours.max(),
                    100 * peer.max(),
                    allowed,
                    at_most=True,
                    unit="%",
                )
            # Below this the references are not accurate enough to judge.
            floor = (2e-3 if problem(name).samples and not problem(name).profile else 1e-5) * truth(name)[1][:, kind]
            true, said = np.abs(errors[..., kind]), estimates[..., kind]
            ratios += (said.max(axis=-1) / true.max(axis=-1))[true.max(axis=-1) > floor.max(axis=-1)].tolist()
    yield from _coverage("Largest estimates", np.array(ratios))


def small_budgets() -> Iterator[Row]:
    """The problems with one output, with far fewer solves than their targets are for."""
    ratios = []
    for name in [each for each in REPORTED if problem(each).dim <= 20]:
        found = [_fitted(name, size, seed)[:2] for size in (64, 128) for seed in range(5)]
        true, said = np.abs(found).swapaxes(0, 1) / truth(name)[1]
        ratios.append(_resolved_ratios(true, said, 0))
    yield from _coverage("64 and 128 solves: estimates", np.concatenate(ratios))


def _drawn(families: Iterable[str], seeds: range) -> list[HardFunction]:
    return [HardFunction.drawn(family, seed) for family in families for seed in seeds]


def _hard_coverage(label: str, found: list[np.ndarray]) -> Iterator[Row]:
    ratios = [_resolved_ratios(*own) for own in found]
    yield from _coverage(f"{label}: estimates", np.concatenate(ratios))


def _hard_rows(label: str, drawn: list[HardFunction]) -> Iterator[Row]:
    yield from _hard_coverage(label, found := [each.errors(each.fitted()) for each in drawn])
    error = 100 * np.median([true[:, -1].max() for true, _, _ in found])
    peer = 100 * np.median([each.sampling_error() for each in drawn])
    yield Row(f"{label}: the median error", "Sobol", error, peer, None, at_most=True, unit="%")


def hard_functions() -> Iterator[Row]:
    yield from _hard_rows("Hard functions", _drawn(HARD_REPORTED, range(100, 130)))


def hard_functions_again() -> Iterator[Row]:
    """New members of the tuned families. Tuning used other seeds."""
    yield from _hard_rows("Hard functions like the tuned ones", _drawn(HARD_TUNED, range(310, 315)))


def hard_unknowns() -> Iterator[Row]:
    """The first input is an unknown, and no random number."""
    drawn = [each.with_unknown() for each in _drawn(NORMAL_REPORTED, range(100, 110))]
    yield from _hard_coverage("Hard functions of an unknown", [each.errors(each.fitted()) for each in drawn])


def _moving_rows(label: str, has_unknown: bool) -> Iterator[Row]:
    """The worst error over the cases, as the median of five members; then how honest the largest estimates are."""
    ratios = []
    for family in MOVING_REPORTED:
        drawn = [MovingOutputs.drawn(family, seed, has_unknown) for seed in range(100, 105)]
        true, said, peer = np.stack([each.errors(each.fitted()) for each in drawn], axis=1)
        for moment, ours, sampled in zip(MOMENTS, 100 * true.max(axis=2).T, 100 * peer.max(axis=2).T, strict=True):
            work = f"{family}: {moment}; at worst {ours.max():.2g}%"
            yield Row(work, "Sobol", np.median(ours), np.median(sampled), None, at_most=True, unit="%")
        ratios.append(_resolved_ratios(true, said, 0))
    yield from _coverage(f"{label}: largest estimates", np.concatenate(ratios))


def moving_outputs() -> Iterator[Row]:
    yield from _moving_rows("Moving outputs", False)


def moved_by_unknown() -> Iterator[Row]:
    yield from _moving_rows("Outputs that an unknown moves", True)


def many_unknowns() -> Iterator[Row]:
    """The root mean square over cases and three seeds, of the larger moment's error; then the estimates' honesty."""
    for label, random_inputs in (("two random inputs", 2), ("no random input", 0)):
        ratios = []
        for name in PARTLY_UNKNOWN:
            true, said, unsure, peer = np.stack([PartlyUnknown(name, random_inputs, k).errors() for k in range(3)], 1)
            ours, sampled = (100 * np.sqrt((each.max(axis=1) ** 2).mean()) for each in (true, peer))
            beside, other = ("Sobol", sampled) if random_inputs else ("the deviation", 100)
            yield Row(f"{name}, {label}", beside, ours, other, None, at_most=True, unit="%")
            ratios.append(_resolved_ratios(true, said, unsure))
        yield from _coverage(f"Many unknowns, {label}: estimates", np.concatenate(ratios))


def budget_growth() -> Iterator[Row]:
    """The larger of the two moments' errors, against that of a quarter of the budget."""
    for name in ("diffusion", "bent line"):
        last = None
        for size in (256, 1024, 4096):
            errors = np.array([_fitted(name, size, seed)[0] for seed in range(2 if size < 4096 else 1)])
            error = 100 * worst(errors, name, slice(None)).max()
            if last:
                yield Row(f"{name}, {size:,} solves", "a quarter of them", error, last, 1, at_most=True, unit="%")
            last = error


def budget_cost() -> Iterator[Row]:
    def cost(dim: int, outputs: int) -> tuple[float, float]:
        """Of the fit alone: the model is a product of two thin matrices."""
        rng = np.random.default_rng(0)
        inner = rng.standard_normal((dim, 40)) / np.arange(1, dim + 1)[:, None] ** 0.7 / 6
        outer = np.cos(np.outer(np.arange(40), np.linspace(0, 3, outputs))) / np.arange(1, 41)[:, None]
        work = partial(tc.fit, lambda xi: np.exp(xi @ inner) @ outer, dim, budget=512)
        return best_of(work, 1)[0], resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000

    seconds, peak = cost(2500, 2500)
    yield Row("512 solves, 2,500 inputs and outputs: time", "the aim", seconds, 10, 1.5, at_most=True)
    yield Row("The same: memory", "the aim", peak, 1000, 1, at_most=True, unit="MB")
    for label, sizes in (("inputs", (25_000, 2500)), ("outputs", (2500, 25_000))):
        yield Row(f"Ten times the {label}", "the first row", cost(*sizes)[0], seconds, 10, at_most=True)


def sparse_chaos() -> Iterator[Row]:
    """LARS on our solves, for eight outputs, with the better of two bases. Its moments at each τ are sampled."""
    import openturns as ot

    from tauchaos.chaos.sampling import sobol_normals

    ot.TBB.SetThreadsNumber(1)
    for name, size, degrees in (
        ("diffusion", 256, (1, 2)),
        ("scattering", 256, (2, 3)),
        ("cubic, 3 inputs", 200, (3, 5)),
        ("ramp", 512, (2, 3)),
    ):
        chosen, true = problem(name), truth(name)
        picked = np.argsort(-true[1, -1])[: true.shape[2] // 2 + 1][:: true.shape[2] // 16 + 1]
        nodes: list[np.ndarray] = []
        model = partial(
            lambda xi, seen, model, picked: seen.append(xi) or model(xi)[:, picked],
            seen=nodes,
            model=chosen.model,
            picked=picked,
        )
        seconds, surrogate = best_of(partial(tc.fit, model, chosen.dim, budget=size), 1)
        x, normal = np.vstack(nodes), ot.JointDistribution([ot.Normal()] * chosen.dim)
        points, found = sobol_normals(0, chosen.dim, 0, 2**14), [[surrogate.mean(TAUS), surrogate.std(TAUS)]]
        times = []
        for degree in degrees:
            basis = ot.OrthogonalProductPolynomialFactory([ot.HermiteFactory()] * chosen.dim)
            terms = ot.FixedStrategy(basis, basis.getEnumerateFunction().getBasisSizeFromTotalDegree(degree))
            lars = ot.LeastSquaresStrategy(
                ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
            )
            chaos = ot.FunctionalChaosAlgorithm(x, chosen.model(x)[:, picked], normal, terms, lars)
            times.append(best_of(chaos.run, 1)[0])
            values = np.array([chaos.getResult().getMetaModel()(tau * points) for tau in TAUS])
            found.append([values.mean(axis=1), values.std(axis=1)])
        errors = 100 * (np.abs(np.array(found) - true[..., picked]).max(axis=3) / true[1].max(axis=1)).max(axis=(1, 2))
        best = errors[1:].argmin()
        row = Row(
            f"{name}, {size}: error",
            f"LARS, degree {degrees[best]}",
            errors[0],
            errors[1 + best],
            None,
            at_most=True,
            unit="%",
        )
        yield from (row, replace(row, work=f"{name}, {size}: time", ours=seconds, peer=times[best], unit="s"))
