"""Where to solve next: at samples of the emulator's failure region or its posterior, over the range of the unknowns."""

from collections.abc import Callable

import numpy as np

from tauchaos.chaos.sampling import lasting_sobol
from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law
from tauchaos.questions.distributions import SCORES, Distribution, of_response
from tauchaos.questions.events import Event
from tauchaos.questions.measure import Measure
from tauchaos.questions.sample import resampled, standard_sample
from tauchaos.surrogate.budget_fit import BudgetFit
from tauchaos.surrogate.posterior_fit import PosteriorFit

# Solves go to the cases whose reliability index lies between these: from nearly certain to 1e-7.
INDICES = (-2, 5.2)
# So many cases are looked at, and so many get solves. A posterior's cost far more.
SCANNED, VISITED, POSTERIORS = 96, 12, 8
SCAN_POINTS, POINTS = 512, 4096
# Samples of one region should not coincide.
JITTER = 0.1
# If no solve has changed the output, the next ones lie so many times further out, and more after each round.
WIDENING = 2
# The first two rounds begin with less than this share of the solves aimed.
EARLY = 1 / 3


def _scan(law: Law, count: int, rng: np.random.Generator) -> Array:
    return np.minimum(law.placed(lasting_sobol(int(rng.integers(2**31)), law.unknowns + 1, count)[:, 1:]), 1)


def _worth_knowing(law: Law, positions: Array, index: Callable[[Array], float]) -> Array:
    """The cases where the event is, or else the nearest to that."""
    distinct, labels = np.unique(positions, axis=0, return_inverse=True)
    indices = np.array(list(map(index, distinct)))[labels.ravel()]
    gaps = np.abs(indices - np.clip(indices, *INDICES))
    order = np.lexsort((-law.spread(positions) * (gaps > 0), gaps))
    return positions[order[: np.clip((gaps == 0).sum(), min(VISITED, len(gaps)) // 3, VISITED)]]


def _score(found: Distribution, event: Event) -> float:
    return float(np.clip(found.scores("cdf", event.limit(found.warp), found.curve)[0], SCORES[0], SCORES[-1]))


def _reachable(follow: Callable[[dict[str, Array]], tuple], event: Event) -> tuple[tuple, float, int]:
    """What `follow` gives, the level to solve beyond, and the rarer side of it. One out of reach is drawn nearer."""
    from scipy.special import ndtr

    found = follow({"cdf": np.array([event.threshold])})
    if abs(score := _score(found[0], event)) > INDICES[1]:
        found = follow({"quantile": ndtr(np.array([score := np.sign(score) * INDICES[1]]))})
    return found, float(np.interp(score, SCORES, found[0].curve)), 1 if score > 0 else -1


def _in_turn(cases: Array, count: int, draw: Callable[[Array, int], Array]) -> tuple[Array, Array]:
    distinct, counts = np.unique(cases[np.arange(count) % len(cases)], axis=0, return_counts=True)
    return np.vstack(list(map(draw, distinct, counts))), np.repeat(distinct, counts, axis=0)


def _distinct(weights: Array, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(len(weights), count, replace=False, p=(weights + 1e-200) / (weights + 1e-200).sum())


def _near_event(fit: BudgetFit, event: Event, count: int, rng: np.random.Generator) -> tuple[Array, Array]:
    law, measure = fit.law, Measure(fit.law, fit.emulator.groups[0])

    def index(position: Array) -> float:
        """Roughly. If no input is random, the fit's own error stands in for the spread."""
        response = measure(position)
        found, sample, z = of_response(response, standard_sample(response.dim, SCAN_POINTS), {})
        if response.is_random:
            return event.side * _score(found, event)
        doubt = response.replicates(sample.points[:1], np.ones(1), np.zeros(1), 0).std() + 1e-9
        return float(event.side * np.clip(found.warp.threshold(event.limit(found.warp))[0] - z[0], -1e9, 1e9) / doubt)

    def draw(position: Array, count: int) -> Array:
        """Each of the emulator's replicates has an equal say, so that a region in doubt is visited too."""
        if not law.latent:
            moved = position + JITTER / 4 * rng.standard_normal((count, law.unknowns))
            return law.coordinates(np.clip(moved, 0, 1), np.empty((count, 0)))
        first = standard_sample((response := measure(position)).dim, POINTS)
        (_, sample, z), level, side = _reachable(lambda asked: of_response(response, first, asked), event)
        weights = sample.weights * (
            side * response.replicates(sample.points, sample.weights, 0 * z, 0).T >= side * level
        )
        shares = (weights.T / (weights.sum(axis=1) + 1e-300)).sum(axis=1) + 1e-30 * sample.weights
        points = sample.points[resampled(shares, count, rng)]
        normals = measure.lifted(position, points + JITTER * rng.standard_normal(points.shape), rng)
        return law.coordinates(np.tile(position, (count, 1)), normals)

    return _in_turn(_worth_knowing(law, _scan(law, SCANNED, rng), index), count, draw)


def _near_observations(
    fit: PosteriorFit, event: Event | None, count: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """With an event, the cases are those where that is worth knowing, and the solves lie in its tail."""
    law = fit.law

    def index(position: Array) -> float:
        return event.side * _score(next(fit.forecasts(position)).tail({})[0], event) if event else 0

    def draw(position: Array, count: int) -> Array:
        if not event:
            drawn = fit.drawn(position, rng)
            x = drawn.adjusted(drawn.x)[_distinct(drawn.weights, count, rng)]
            return (
                x
                if law.latent
                else law.coordinates(
                    np.clip(position + JITTER / 4 * rng.standard_normal((count, law.unknowns)), 0, 1), x[:, :0]
                )
            )
        (_, sample, parts), level, side = _reachable((forecast := next(fit.forecasts(position))).tail, event)
        slopes = forecast.drawn.regression(forecast.drawn.x)
        x, z = (
            np.vstack(each)
            for each in zip(*((own.drawn.x - own.drawn.simulated @ slopes, own.z) for own in parts), strict=True)
        )
        return x[_distinct(sample.weights * (1e-30 + (side * z[:, 0] >= side * level)), count, rng)]

    cases = _scan(law, POSTERIORS if law.latent else 2 * SCANNED, rng)
    if not law.latent:
        # Only the unknowns are left to meet the observations.
        cases = cases[np.argsort([-fit.posterior(each).log_evidence for each in cases])[:VISITED]]
    return _in_turn(_worth_knowing(law, cases, index), count, draw)


def _far_out(law: Law, count: int, widening: float, rng: np.random.Generator) -> tuple[Array, Array]:
    positions = (scan := _scan(law, 2 * count, rng))[np.argsort(-law.spread(scan), kind="stable")[:count]]
    return law.coordinates(positions, widening * rng.standard_normal((count, law.latent))), positions


def next_nodes(
    fit: BudgetFit, event: Event | None, count: int, aimed: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Their coordinates and positions. With an event, the `fit` is of its output alone.

    The share `aimed` of the solves so far came from rounds.
    """
    # No output warns of where a solver fails, so the early rounds also look for that in all directions.
    scouts = count // 2 if event and event.includes_failures and aimed < EARLY else 0
    if event and event.includes_failures and (counted := fit.counting_failures(event)):
        fit, event = counted.fit, counted.event  # type: ignore[assignment]
    law, is_flat, count = fit.law, event and not fit.emulator.groups, count - scouts
    if isinstance(fit, PosteriorFit):
        in_tail = count // 2 if event and not is_flat and law.latent else 0
        parts = [_near_observations(fit, *each, rng) for each in ((None, count - in_tail), (event, in_tail)) if each[1]]
    elif event and not is_flat:
        parts = [_near_event(fit, event, count, rng)]
    else:
        parts = [_far_out(law, count, WIDENING * (1 + aimed), rng)]
    parts += [_far_out(law, scouts, WIDENING, rng)] if scouts else []
    x, positions = (np.vstack(each) for each in zip(*parts, strict=True))
    # Folds are stretches of rows, so each should hold all kinds.
    order = rng.permutation(np.unique(x, axis=0, return_index=True)[1])
    return x[order], positions[order]
