"""A random number's distribution, by a name and parameters."""

import inspect
from collections.abc import Callable
from math import exp, inf
from typing import Any

import numpy as np

from tauchaos.common.checks import InputError, positive_number, suggestion
from tauchaos.inputs.covariance import lognormal_parameters
from tauchaos.inputs.unknowns import Between


def _span(low: float, high: float) -> dict[str, float]:
    return {"loc": Between(low, high).low, "scale": high - low}


def _by_moments(mean: float, std: float) -> dict[str, float]:
    centre, sigma = lognormal_parameters(mean, std)
    return {"s": sigma, "scale": exp(centre)}


def _truncated(mean: float, std: float, low: float, high: float) -> dict[str, float]:
    """The mean and the deviation are those before the cut."""
    std = positive_number("std", std)
    return {"a": (low - mean) / std, "b": (high - mean) / std, "loc": mean, "scale": std}


# The usual names and parameters, each with SciPy's name and its own.
USUAL: list[tuple[str, str, Callable[..., dict[str, float]]]] = [
    ("normal", "norm", lambda mean, std: {"loc": mean, "scale": std}),
    ("normal", "truncnorm", _truncated),
    ("normal", "truncnorm", lambda mean, std, low: _truncated(mean, std, low, inf)),
    ("normal", "truncnorm", lambda mean, std, high: _truncated(mean, std, -inf, high)),
    ("integers", "randint", lambda low, high: {"low": low, "high": high + 1}),
    ("uniform", "uniform", _span),
    ("loguniform", "loguniform", lambda low, high: {"a": Between(low, high).low, "b": high}),
    ("lognormal", "lognorm", lambda median, sigma: {"s": sigma, "scale": median}),
    ("lognormal", "lognorm", _by_moments),
    ("triangular", "triang", lambda low, mode, high: _span(low, high) | {"c": (mode - low) / (high - low)}),
    ("beta", "beta", lambda a, b, low, high: {"a": a, "b": b} | _span(low, high)),
]


def _listed(values: Any = None, probabilities: Any = None, **others: Any) -> Any:
    from scipy import stats

    shares = np.ones(np.size(values)) / np.size(values) if probabilities is None else np.array(probabilities)
    is_valid = np.ndim(values) == 1 and shares.shape == (len(set(values)),) and shares.min() >= 0
    if others or not is_valid or abs(shares.sum() - 1) > 1e-6:
        raise InputError(
            "distribution discrete takes a list of distinct values, and their probabilities, which sum to 1."
        )
    return stats.rv_discrete(values=(values, shares / shares.sum()))


def distribution(name: str, parameters: dict[str, Any]) -> Any:
    """One of the usual ones, or any of SciPy's distributions with SciPy's parameters."""
    from scipy import stats

    if name == "discrete":
        return _listed(**parameters)
    forms = [
        (list(inspect.signature(convert).parameters), own, convert) for usual, own, convert in USUAL if usual == name
    ]
    for keys, own, convert in forms:
        if set(keys) == set(parameters):
            return getattr(stats, own)(**convert(**parameters))
    choices = [", ".join(keys) for keys, *_ in forms]
    if isinstance(family := getattr(stats, name, None), stats.rv_continuous | stats.rv_discrete):
        shapes = (family.shapes or "").replace(",", " ").split()
        further = ["loc", "scale"][: 1 + isinstance(family, stats.rv_continuous)]
        if set(shapes) <= set(parameters) <= {*shapes, *further} and (parameters or not forms):
            return family(**parameters)
        choices.append(", ".join([*shapes, *further]))
    if not choices:
        known = [key for key, each in vars(stats).items() if isinstance(each, stats.rv_continuous | stats.rv_discrete)]
        usual_names = [*dict.fromkeys(usual for usual, *_ in USUAL), "discrete"]
        guess = suggestion(name, usual_names + known)
        fix = guess if guess.endswith("?") else f"Use {', '.join(usual_names)}, or a name in scipy.stats."
        raise InputError(f"distribution is {name!r}, which is no distribution. {fix}")
    raise InputError(f"distribution {name} takes {'; or '.join(choices)}. It has {', '.join(parameters) or 'none'}.")
