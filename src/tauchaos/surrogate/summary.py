"""What a surrogate cost and how far to trust it, in plain words."""

import warnings
from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array, PoorFitWarning
from tauchaos.common.limits import DEFAULT_LIMITS
from tauchaos.regression.fit import Regression
from tauchaos.surrogate.chaos_fit import ChaosFit
from tauchaos.surrogate.failures import listed
from tauchaos.surrogate.outputs import labels
from tauchaos.surrogate.record import Record

# As shares of an output's own deviation.
POOR_MEAN, POOR_STD, DIVERGING_STD = 0.05, 0.1, 0.5
# Smaller errors are round-off, and no budget halves them.
NEGLIGIBLE = 1e-6
ENOUGH_VARIANCE = 0.9
MOST_NAMED = 3


@dataclass(frozen=True)
class Accuracy:
    """Each output's largest estimated errors over the open unknowns, as shares of its own largest deviation.

    If no input is random, the deviation of its mean over the unknowns stands in. They are NaN if a variance overflows.
    """

    mean: Array
    std: Array

    @classmethod
    def of(cls, record: Record) -> "Accuracy":
        fit, cases = record.fit, record.cases.of(record.cases.survey())
        means = fit.moment(cases, 0)
        std = np.sqrt(fit.moment(cases, 1).max(axis=0)) if fit.dim else means.std(axis=0)
        errors = [each.max(axis=0) for each in fit.errors(cases)]
        # A fit that sees no spread at all is judged on the spread that its error allows.
        scale = np.maximum.reduce([std, 1e-10 * np.abs(means).max(axis=0), errors[1] / 10]) + 1e-300
        scale[np.isinf(scale)] = np.nan
        return cls(errors[0] / scale, errors[1] / scale)

    @property
    def poorness(self) -> Array:
        """Above 1 for a poor output."""
        return np.maximum(self.mean / POOR_MEAN, self.std / POOR_STD)


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def _halving(fit: Regression, accuracy: Accuracy) -> str:
    factor = 2 ** (1 / np.median(fit.rate[np.argsort(-accuracy.poorness)[: -(-fit.size // 10)]]))
    budget = int(float(f"{fit.design.size * factor:.2g}"))
    beyond = ", past the limit on a budget" * (budget > DEFAULT_LIMITS["budget"])
    return f"A budget of about {budget:,} would halve the error{beyond}."


def _grid_fixes(fit: ChaosFit, record: Record, accuracy: Accuracy) -> str:
    settings, fixes = record.settings, [f"raise degree (now {record.settings['degree']})"]
    if any(part.local.basis.dim < part.dim for part in fit.parts):
        capped = any(part.local.basis.dim == settings.get("max_rank") for part in fit.parts)
        setting = "max_rank" if capped else "rank"
        fixes.insert(0, f"raise {setting} (now {settings[setting]}) or the number of subdomains")
    if settings["method"] == "paper":
        fixes.insert(0, "use the refined method")
    rough = " An error this large suggests a kink or a resonance, and then a lower degree can do better."
    return f"To improve it, {', '.join(fixes)}, lower σ_max, or fit with a budget." + rough * bool(
        accuracy.std.max() > DIVERGING_STD
    )


def _extrapolates(record: Record) -> bool:
    ranges = record.cases.ranges
    return any(not ranges[name][0] <= value <= ranges[name][1] for name, value in record.fixed.items())


def poor_fit(record: Record) -> str | None:
    if not record.fit.has_errors or (accuracy := Accuracy.of(record)).poorness.max() <= 1:
        return None
    if len(vast := np.flatnonzero(np.isnan(accuracy.poorness))):
        return (
            f"The variance of {len(vast):,} of {record.fit.size:,} outputs is too large for a double, first at output "
            f"{labels(record.sizes, vast[:1])[0]}. Change its units, or replace any mark for missing data in the model."
        )
    count = int((accuracy.poorness > 1).sum())
    worst = [
        f"output {labels(record.sizes, each[None])[0]} "
        f"(mean {percent(accuracy.mean[each])}, deviation {percent(accuracy.std[each])})"
        for each in np.argsort(-accuracy.poorness, kind="stable")[: min(count, MOST_NAMED)]
    ]
    fit = record.fit
    fix = _grid_fixes(fit, record, accuracy) if isinstance(fit, ChaosFit) else "Raise budget, or narrow the ranges."
    fix = "Fit with ranges that hold the fixed values." if _extrapolates(record) else fix
    return (
        f"The surrogate is poor at {count:,} of {fit.size:,} outputs. As shares of their own deviation, "
        f"the errors are largest at {', '.join(worst)}. {fix}"
    )


def warn_if_poor(record: Record) -> Record:
    for problem in filter(None, (poor_fit(record), _bias(record))):
        warnings.warn(problem, PoorFitWarning, stacklevel=3)
    return record


def _bias(record: Record) -> str | None:
    if where := record.settings.get("failures_gather"):
        return (
            f"The failures gather where {where}. The fit only guesses there, "
            "so the statistics may be biased beyond the error estimates."
        )
    return None


def warnings_for(record: Record) -> list[str]:
    found = [poor_fit(record), _bias(record)]
    if not record.fit.has_errors:
        found.append("The accuracy is unknown, because no solves were held out. Set held_out to 257.")
    if record.captured_variance is not None and record.captured_variance < ENOUGH_VARIANCE:
        found.append(
            f"The modes hold only {record.captured_variance:.1%} of the field's variance, and "
            "the error estimates do not count the rest. Raise modes, for example to 0.99."
        )
    return [each for each in found if each]


def _method(record: Record) -> str:
    settings, fit = record.settings, record.fit
    text = f"{'derived from the ' * settings.get('derived', False)}{settings['method']} method"
    if isinstance(fit, ChaosFit):
        text += f", degree {settings['degree']}, level {settings['level']}"
        if fit.parts[0].directions is not None:
            low, high = (pick(part.local.basis.dim for part in fit.parts) for pick in (min, max))
            text += f", {len(fit.parts)} subdomains of rank {low}" + f" to {high}" * (high > low)
    return text


def description(record: Record) -> list[str]:
    fit, cases = record.fit, record.cases
    inputs = f"Inputs {', '.join(record.inputs.pieces)};" if record.inputs else f"{fit.dim:,} inputs,"
    names = ", ".join(name + f" ({size:,})" * (size > 1) for name, size in record.sizes.items())
    outputs = f"outputs {names}" if names else f"{fit.size:,} output{'s' * (fit.size > 1)}"
    cost = f", and {record.held_out:,} held out." if isinstance(fit, ChaosFit) else "."
    lines = [f"{inputs} {outputs}; {_method(record)}.", f"{record.solves:,} solves{cost}"]
    if record.sigma_max is not None:
        lines[1] += f" σ_max = {record.sigma_max:.6g}."
    if record.captured_variance is not None:
        lines[1] += f" The modes hold {record.captured_variance:.2%} of the field's variance."
    if failures := record.failures:
        lines += [f"{len(failures):,} of those failed:", *(f"  {each}" for each in listed(failures))]
    if cases.open and cases.is_named:
        lines.append(
            f"Unknown: {', '.join(f'{name} from {low:g} to {high:g}' for name, (low, high) in cases.open.items())}."
        )
    if cases.fixed:
        lines.append(f"Fixed: {', '.join(f'{name} = {value:g}' for name, value in cases.fixed.items())}.")
    if fit.has_errors:
        accuracy = Accuracy.of(record)
        over = "" if not cases.open else " over the unknowns" if cases.is_named else " for τ from 0 to 1"
        lines.append(
            f"Largest estimated error{over}, as a share of each output's own deviation: "
            f"mean {accuracy.mean.max():.1e}, deviation {accuracy.std.max():.1e}."
        )
        if (
            "budget" in record.settings
            and not _extrapolates(record)
            and isinstance(fit, Regression)
            and max(accuracy.mean.max(), accuracy.std.max()) > NEGLIGIBLE
        ):
            lines.append(_halving(fit, accuracy))
    return lines


def summary(record: Record) -> str:
    return "\n".join(description(record) + [f"Warning: {text}" for text in warnings_for(record)])
