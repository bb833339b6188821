"""A random number's distribution, by a name and parameters."""

import inspect
from collections.abc import Callable
from math import exp
from typing import Any

from tauchaos.common.checks import InputError, suggestion
from tauchaos.inputs.covariance import lognormal_parameters
from tauchaos.inputs.unknowns import Between


def _span(low: float, high: float) -> dict[str, float]:
    return {"loc": Between(low, high).low, "scale": high - low}


def _by_moments(mean: float, std: float) -> dict[str, float]:
    centre, sigma = lognormal_parameters(mean, std)
    return {"s": sigma, "scale": exp(centre)}


# The usual names and parameters, each with SciPy's name and its own.
USUAL: list[tuple[str, str, Callable[..., dict[str, float]]]] = [
    ("normal", "norm", lambda mean, std: {"loc": mean, "scale": std}),
    ("uniform", "uniform", _span),
    ("loguniform", "loguniform", lambda low, high: {"a": Between(low, high).low, "b": high}),
    ("lognormal", "lognorm", lambda median, sigma: {"s": sigma, "scale": median}),
    ("lognormal", "lognorm", _by_moments),
    ("triangular", "triang", lambda low, mode, high: _span(low, high) | {"c": (mode - low) / (high - low)}),
    ("beta", "beta", lambda a, b, low, high: {"a": a, "b": b} | _span(low, high)),
]


def distribution(name: str, parameters: dict[str, float]) -> Any:
    """One of the usual ones, or any of SciPy's continuous distributions with SciPy's parameters."""
    from scipy import stats

    forms = [
        (list(inspect.signature(convert).parameters), own, convert) for usual, own, convert in USUAL if usual == name
    ]
    for keys, own, convert in forms:
        if set(keys) == set(parameters):
            return getattr(stats, own)(**convert(**parameters))
    choices = [", ".join(keys) for keys, *_ in forms]
    if isinstance(family := getattr(stats, name, None), stats.rv_continuous):
        shapes = (family.shapes or "").replace(",", " ").split()
        if set(shapes) <= set(parameters) <= {*shapes, "loc", "scale"} and (parameters or not forms):
            return family(**parameters)
        choices.append(", ".join([*shapes, "loc", "scale"]))
    if not choices:
        known = [key for key, each in vars(stats).items() if isinstance(each, stats.rv_continuous)]
        usual_names = list(dict.fromkeys(usual for usual, *_ in USUAL))
        guess = suggestion(name, usual_names + known)
        fix = guess if guess.endswith("?") else f"Use {', '.join(usual_names)}, or a name in scipy.stats."
        raise InputError(f"distribution is {name!r}, which is no continuous distribution. {fix}")
    raise InputError(f"distribution {name} takes {'; or '.join(choices)}. It has {', '.join(parameters) or 'none'}.")
