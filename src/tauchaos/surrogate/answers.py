"""Answers at given cases, with their errors, in the same way for every kind of fit."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.common.checks import Array, InputError, finite_array, whole_number
from tauchaos.common.limits import check_doubles
from tauchaos.emulator.process import REPLICATES
from tauchaos.surrogate.fit import Estimate, Fit

FEWEST_SAMPLES = 256


def distribution_answers(
    fit: Fit, asked: Mapping[str, ArrayLike], cases: Array, outputs: Array, samples: int | None, with_errors: bool
) -> dict[str, Estimate]:
    """Each kind of question at its points, with shape (cases, [points], outputs), all from one sample."""
    if fit.is_complex:
        raise InputError("Complex outputs have no order. Fit their real part or modulus, or use `sample`.")
    at = {kind: finite_array(f"The argument of {kind}", points) for kind, points in asked.items()}
    if "quantile" in at and ((at["quantile"] < 0) | (at["quantile"] > 1)).any():
        raise InputError(f"A quantile is {asked['quantile']}. Use shares from 0 to 1, such as 0.95.")
    count = fit.default_samples if samples is None else max(whole_number("samples", samples, least=2), FEWEST_SAMPLES)
    check_doubles(count * (len(cases) + min(fit.dim, 128)), "The array of samples", "Use fewer samples.")
    size = (len(cases) * len(outputs) + 40) * sum(each.size for each in at.values())
    check_doubles(2 * size, "The array of answers", "Ask at fewer values, or pass `outputs`.")
    # An error holds every replicate's answer at once.
    working = (6 * REPLICATES if with_errors else 16) * max(each.size for each in at.values())
    check_doubles(working, "The work on one output", "Ask at fewer values.")
    flat = {kind: points.ravel() for kind, points in at.items()}
    found = {kind: np.full((2, len(cases), points.size, len(outputs)), np.nan) for kind, points in at.items()}
    for row, column, each in fit.distributions(cases, outputs, count, flat, with_errors):
        for kind, points in flat.items():
            found[kind][0, row, :, column] = each.answer(kind, points)
            found[kind][1, row, :, column] = each.error(kind, points) if with_errors else np.nan
    return {kind: Estimate(*found[kind].reshape(2, len(cases), *at[kind].shape, len(outputs))) for kind in at}


def envelopes(
    fit: Fit, asked: Mapping[str, ArrayLike], cases: Array, outputs: Array, samples: int | None, with_errors: bool
) -> dict[str, Estimate]:
    """The least and the greatest answer over the cases, as two rows. An error is that of the case that gives it."""
    # A smaller sample shows which cases matter, since all cases share its error.
    scan = distribution_answers(fit, asked, cases, outputs, min(samples or 2**30, fit.default_samples // 8), False)
    picked = [pick(each.value, axis=0).ravel() for each in scan.values() for pick in (np.argmin, np.argmax)]
    rows = np.unique(np.concatenate(picked)) if any(map(len, picked)) else np.arange(1)
    found = distribution_answers(fit, asked, cases[rows], outputs, samples, with_errors)
    places = {kind: np.array([each.value.argmin(axis=0), each.value.argmax(axis=0)]) for kind, each in found.items()}
    return {kind: Estimate(*(np.take_along_axis(each, places[kind], 0) for each in found[kind])) for kind in found}


def sobol_answers(fit: Fit, cases: Array, sets: list[slice] | None, with_errors: bool) -> Estimate:
    """First-order and total indices, with shape (2, cases, inputs or sets, outputs). The cases share the work."""
    varies = np.sqrt(fit.variance(cases)) > 1e-13 * np.abs(fit.mean(cases))
    found = np.stack([fit.sobol(case, sets, with_errors, 1 / len(cases)) for case in cases], axis=2)
    return Estimate(*np.where(varies[:, None], found, np.nan))


def mixed_moments(fit: Fit, cases: Array, shares: Array) -> dict[str, Estimate]:
    """Where each case has its share of the probability. The cases' errors come from one fit, and so add up."""
    means, variances, (mean_errors, std_errors) = fit.mean(cases), fit.variance(cases), fit.errors(cases)
    gaps = np.abs(means - shares @ means)
    aleatoric, epistemic = (
        Estimate(shares @ each**2, shares @ (errors * (2 * each + errors)))
        for each, errors in ((np.sqrt(variances), std_errors), (gaps, mean_errors))
    )
    mean, variance = Estimate(shares @ means, shares @ mean_errors), Estimate(*np.add(aleatoric, epistemic))
    return {"mean": mean, "variance": variance, "aleatoric": aleatoric, "epistemic": epistemic}
