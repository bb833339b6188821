"""About an event: its probability, the range of that, where it reaches a target, and what failure looks like."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError, finite_array
from tauchaos.questions.design_point import design_point
from tauchaos.questions.distributions import Distribution
from tauchaos.questions.events import TRIVIAL, Event, Probability
from tauchaos.questions.mixtures import mixed
from tauchaos.questions.table import Spline
from tauchaos.questions.weighting import Weighted, nodes_for
from tauchaos.surrogate.aims import event_column
from tauchaos.surrogate.averaged_fit import members
from tauchaos.surrogate.fit import Fit
from tauchaos.surrogate.over_unknowns import envelope_cases
from tauchaos.surrogate.record import Record

ROUGH_POINTS, SCANNED = 2048, 9
# From a lone output's fit and where it is asked, to its distributions.
Source = Callable[[Fit, dict[str, Array]], list[Distribution]]


class NotReachedError(InputError):
    """No value in an unknown's range gives the probability that was asked for."""


@dataclass(frozen=True)
class FailurePoint:
    """The likeliest `inputs` at which an event happens, as the model gets them, and each input's share of the blame."""

    inputs: Any
    shares: dict[str, float] | Array


def lone_fit(record: Record, event: Event) -> Fit:
    if not isinstance(event, Event):
        raise InputError(f'The event is {event!r:.60}. Pass one such as Event("safety", below=1).')
    return record.fit.select(np.array([event_column(event, record.sizes, record.fit.size, record.fit.is_complex)]))


def interval(found: Distribution, event: Event) -> list[float]:
    from scipy.special import ndtr

    at = event.limit(found.warp)
    index, error = (
        event.side * found.scores("cdf", at, found.curve)[0],
        found.score_error(at)[0] if found.replicates.size else np.inf,
    )
    value, low, high = (0.0 + ndtr(-index), 0, 1) if np.isinf(error) else ndtr(-index + np.array([0, -2, 2]) * error)
    return [value, low * (1 - found.unseen), min(max(high, value + found.unseen), 1)]


def _estimated(fit: Fit, event: Event, source: Source) -> Array:
    """Three rows: the probabilities, and the ends of their intervals. A failed solve may lie on either side."""

    def of(fit: Fit, event: Event) -> Array:
        return np.transpose([interval(each, event) for each in source(fit, {"cdf": np.array([event.threshold])})])

    found, counted = of(fit, event), fit.counting_failures(event)
    if not counted:
        return found
    other = of(counted.fit, counted.event)
    # A failed solve gives no margin, so what they add is known only about as well as their count.
    added = np.maximum(other[0] - found[0], 0) * np.expm1(np.array([[0], [-2], [2]]) / np.sqrt(counted.failures))
    other = np.clip(other + added, [0 * found[0], np.minimum(found[1], other[1]), 0 * found[0]], 1)
    if event.includes_failures:
        return np.array([other[0], other[1], np.maximum(other[2], found[2])])
    return np.array([found[0], found[1] * (1 - counted.share), np.maximum(other[2], found[2])])


def _directly(cases: Array, is_rough: bool = False) -> Source:
    def source(fit: Fit, asked: dict[str, Array]) -> list[Distribution]:
        points, with_errors = ROUGH_POINTS if is_rough else fit.default_samples, fit.has_errors and not is_rough
        found = {row: each for row, _, each in fit.distributions(cases, np.zeros(1, int), points, asked, with_errors)}
        return [found[row] for row in range(len(cases))]

    return source


def probabilities(record: Record, event: Event, cases: Array) -> Probability:
    return Probability(*_estimated(lone_fit(record, event), event, _directly(cases)))


def extremes(record: Record, event: Event, box: Array) -> tuple[Probability, Array]:
    """The least and the greatest probability, and their cases. A smaller sample shows where they lie."""
    cases = envelope_cases(fit := lone_fit(record, event), record.cases, box, np.zeros(1, int))
    cases = cases[:: 2 if box.shape[1] == 1 else 1]
    scan = _estimated(fit, event, _directly(cases, is_rough=True))[0]
    return probabilities(record, event, ends := cases[[scan.argmin(), scan.argmax()]]), ends


def against(record: Record, name: str, event: Event) -> Callable[[float], Array]:
    """From a share of one unknown's range to the probability and its interval. The other open ones are averaged."""
    fit, axis, count = lone_fit(record, event), list(record.cases.open).index(name), len(record.cases.open)
    weights = record.weights
    if count == 1:
        return cache(lambda share: _estimated(fit, event, _directly(weights.at(np.array([[share]]))))[:, 0])
    nodes = weights.sample.spread(nodes_for(count) + SCANNED)
    nodes[:, axis] = np.random.default_rng(0).permutation(np.sin(np.linspace(0, np.pi / 2, len(nodes))) ** 2)
    spline, known = Spline(nodes), dict[bytes, list[Distribution]]()

    def at(share: float) -> Array:
        sample = Weighted.of(lambda others: weights.log_density(np.insert(others, axis, share, 1)), count - 1)

        def source(own: Fit, asked: dict[str, Array]) -> list[Distribution]:
            if (key := bytes([own is fit])) not in known:
                known[key] = members(
                    own, weights.at(nodes), np.zeros(1, int), own.default_samples, asked, own.has_errors
                )[0]
            return [mixed(known[key], spline, np.insert(sample.points, axis, share, 1), sample.weights())]

        return _estimated(fit, event, source)[:, 0]

    return cache(at)


def critical(record: Record, name: str, curve: Callable[[float], Array], target: Any) -> Array:
    """The least value at which the `curve` of `against` reaches the target, and the ends of its 95% interval."""
    from scipy.optimize import brentq
    from scipy.special import ndtri

    if (target := finite_array("The probability", target)).ndim or not 0 < target < 1:
        raise InputError(f"The probability is {target}. Use one number between 0 and 1, such as 1e-4.")

    def value(share: float) -> float:
        return float(record.weights.axes[list(record.cases.open).index(name)].value(np.array(share)))

    def gaps(share: float) -> Array:
        # This levels off far from the target, where the index may be infinite.
        return np.arctan((ndtri(np.clip(curve(share), 1e-300, 1 - 1e-16)) - ndtri(target)) / 4)

    shares = np.linspace(0, 1, SCANNED)
    scan = np.array(list(map(gaps, shares)))
    if not len(crossings := np.flatnonzero(scan[:-1, 0] * scan[1:, 0] <= 0)):
        found = [curve(each)[0] for each in shares]
        side, end, nearest = ("above", "least", min(found)) if scan[0, 0] > 0 else ("below", "most", max(found))
        raise NotReachedError(
            f"The probability stays {side} {target:g}: it is at {end} {max(nearest, TRIVIAL):.2g} for {name} from "
            f"{value(0):g} to {value(1):g}. Check the event's threshold, or fit with a wider range."
        )
    if len(later := crossings[crossings > crossings[0] + 1]):
        warnings.warn(f"The probability is {target:g} again near {name} = {value(shares[later[0]]):.3g}.", stacklevel=3)
    low, high = shares[crossings[0] + np.arange(2)]
    root = brentq(lambda share: gaps(share)[0], low, high, xtol=1e-3 / SCANNED, rtol=1e-3)
    moves = gaps(root)[1:] * (high - low) / (gaps(high)[0] - gaps(low)[0] or 1e-300)
    return np.array([value(each) for each in (root, *np.sort(np.clip(root - moves, 0, 1)))])


def likeliest_failure(record: Record, event: Event, case: Array) -> FailurePoint:
    fit, inputs = lone_fit(record, event), record.inputs
    if event.includes_failures and (counted := fit.counting_failures(event)):
        fit, event = counted.fit, counted.event
    warp = fit.warp()
    level = warp.threshold(event.limit(warp))[0]
    is_possible = fit.dim and event.side * level < np.inf
    level = np.clip(level, -1e9, 1e9)
    is_discrete = inputs.is_discrete if inputs else np.zeros(fit.dim, dtype=bool)
    if not (found := is_possible and design_point(lambda xi: event.side * (level - fit.latent(xi, case)), is_discrete)):
        raise NotReachedError(f"No random input brings about {event} at this case. Ask at one where it is likelier.")
    x, shares = fit.coordinates(found[0][None], case), found[1]
    if not inputs:
        return FailurePoint(x[0], shares)
    values = {name: each[0] for name, each in inputs.values(x).items()}
    return FailurePoint(values, {name: float(shares[own].sum()) for name, own in inputs.sets.items()})
