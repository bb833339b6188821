"""What a surrogate cost and how far to trust it, in plain words."""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tauchaos.common.checks import Array, PoorFitWarning
from tauchaos.surrogate.aims import Aim
from tauchaos.surrogate.failures import listed
from tauchaos.surrogate.outputs import labels, spans
from tauchaos.surrogate.posterior_fit import PosteriorFit
from tauchaos.surrogate.record import Record

# As shares of a deviation.
POOR_MEAN, POOR_STD = 0.05, 0.1
# Rounds spend the budget on their aim, and observations shrink the deviations themselves.
LENIENCE_IF_AIMED = 4
# Smaller errors are round-off, and no budget halves them.
NEGLIGIBLE = 1e-6
ENOUGH_VARIANCE = 0.9
MOST_NAMED = 3


@dataclass(frozen=True)
class Accuracy:
    """Each output's largest estimated `errors` of the mean and the deviation over the open unknowns, as two rows.

    `scale` is its largest deviation. If no input is random, the deviation of its mean over the unknowns stands in.
    It is NaN if a variance overflows.
    """

    errors: Array
    scale: Array
    # An output that is part of a map, and was not asked for, is judged by the map's largest deviation.
    judged_by: Array
    lenience: float

    @classmethod
    def of(cls, record: Record, asked: Sequence[int], is_quick: bool = False) -> "Accuracy":
        """To be quick, it looks only at the largest value of a lone σ, where a budget's errors are largest."""
        values = record.cases.survey(128)
        values = values[-1:] if is_quick and record.cases.scaled and not record.fit.is_grid else values
        means, stds, *found = record.fit.survey(record.cases.of(values), counts_itself=False)
        std, errors = stds.max(axis=0), np.max(found, axis=1)
        std = std if record.fit.dim else np.maximum(std, (means - means[0]).std(axis=0))
        # A fit that sees no spread at all is judged on the spread that its error allows.
        scale = (
            np.maximum.reduce([std, 1e-10 * np.abs(means).max(axis=0) * errors.any(axis=0), errors[1] / 10]) + 1e-300
        )
        scale[std > 1e154] = np.nan
        judged_by = scale.copy()
        for own in _maps(record).values():
            judged_by[own] = np.maximum(scale[own], np.nanmax(std[own], initial=0))
        judged_by[list(asked)] = scale[list(asked)]
        return cls(errors, scale, judged_by, LENIENCE_IF_AIMED if Aim.from_settings(record.settings) else 1)

    @property
    def poorness(self) -> Array:
        """Above 1 for a poor output."""
        return (self.errors / self.judged_by / [[POOR_MEAN], [POOR_STD]]).max(axis=0) / self.lenience

    def shares(self, outputs: Array | slice | int, scale: Array) -> str:
        mean, std = (np.max(each[outputs] / scale[outputs]) for each in self.errors)
        return f"mean {percent(mean)}, deviation {percent(std)}"


def _maps(record: Record) -> dict[str, slice]:
    return {
        name: spans(record.sizes).get(name, slice(None)) for name, each in record.places.items() if len(each.points) > 1
    }


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def _extrapolates(record: Record) -> bool:
    ranges = record.cases.ranges
    return any(not ranges[name][0] <= value <= ranges[name][1] for name, value in record.fixed.items())


def _poor_fit(record: Record, asked: Sequence[int], is_quick: bool = False) -> str | None:
    if not record.fit.has_errors or (accuracy := Accuracy.of(record, asked, is_quick)).poorness.max() <= 1:
        return None
    if len(vast := np.flatnonzero(np.isnan(accuracy.poorness))):
        return (
            f"The variance of {len(vast):,} of {record.fit.size:,} outputs is too large for a double, first at output "
            f"{labels(record.sizes, vast[:1])[0]}. Change its units, or replace any mark for missing data in the model."
        )
    poor = sorted(np.flatnonzero(accuracy.poorness > 1), key=lambda each: (each not in asked, -accuracy.poorness[each]))
    worst = [
        f"output {labels(record.sizes, each[None])[0]} ({accuracy.shares(each[None], accuracy.scale)})"
        for each in poor[:MOST_NAMED]
    ]
    fix = "Raise budget, or narrow the ranges."
    if "budget" not in record.settings:
        fix = record.fit.remedy(record.settings, accuracy.errors[1] / accuracy.judged_by)
    fix = "Fit with ranges that hold the fixed values." if _extrapolates(record) else fix
    fine = " The outputs asked for are not among them." * (len(asked) > 0 and poor[0] not in asked)
    return (
        f"The surrogate is poor at {len(poor):,} of {record.fit.size:,} outputs.{fine} As shares of their own largest "
        f"deviation, the errors are largest at {', '.join(worst)}. {fix}"
    )


def warn_if_poor(record: Record) -> Record:
    poor = _poor_fit(record, [], is_quick=True) if "observed" not in record.settings else None
    for problem in filter(None, (unmet(record), poor, _bias(record), record.settings.get("gaps"))):
        warnings.warn(problem, PoorFitWarning, stacklevel=3)
    return record


def used_observations(record: Record) -> list[bool]:
    return fit.observations.used.tolist() if isinstance(fit := record.unaveraged().fit, PosteriorFit) else []


def unmet(record: Record) -> str | None:
    if all(used := used_observations(record)):
        return None
    names, values = (record.settings["observed"][key] for key in ("labels", "values"))
    named = [f"{name} = {value:g}" for name, value, is_used in zip(names, values, used, strict=True) if not is_used]
    return (
        f"The model cannot meet {len(named):,} of {len(names):,} observations for any value of the unknowns, so the "
        f"answers leave them out: {', '.join(named)}. Check them and their noise, or widen the model's inputs."
    )


def _bias(record: Record) -> str | None:
    if where := record.settings.get("failures_gather"):
        return (
            f"The failures gather where {where}. The fit only guesses there, "
            "so the statistics may be biased beyond the error estimates."
        )
    return None


def warnings_for(record: Record, asked: Sequence[int] = ()) -> list[str]:
    found = [unmet(record), _poor_fit(record, asked), _bias(record), record.settings.get("gaps")]
    if not record.fit.has_errors:
        found.append("The accuracy is unknown, because no solves were held out. Set held_out to 257.")
    if record.captured_variance is not None and record.captured_variance < ENOUGH_VARIANCE:
        found.append(
            f"The modes hold only {record.captured_variance:.1%} of the field's variance, and "
            "the error estimates do not count the rest. Raise modes, for example to 0.99."
        )
    return [each for each in found if each]


def accuracy_lines(record: Record, asked: Sequence[int]) -> list[str]:
    """The outputs asked for come first. Without any, the named single numbers do."""
    if not record.fit.has_errors:
        return []
    accuracy, cases, maps = Accuracy.of(record, asked), record.cases, _maps(record)
    over = "" if not cases.open else " over the unknowns" if cases.is_named else " for τ from 0 to 1"
    heading = f"Largest estimated error{over}, as a share of each output's largest deviation:"
    first = list(asked) or [span.start for name, span in spans(record.sizes).items() if record.sizes[name] == 1]
    first = first[: 2 * MOST_NAMED] * (record.fit.size > 1)
    lines = [
        f"{'output ' * (not record.sizes)}{name}: {accuracy.shares(each, accuracy.scale)}."
        for name, each in zip(labels(record.sizes, np.array(first, dtype=int)), first, strict=True)
    ]
    rest = np.ones(record.fit.size, dtype=bool)
    rest[first] = False
    for name, own in maps.items():
        (mean, std), largest, rest[own] = accuracy.errors[:, own].max(axis=1), accuracy.judged_by[own].max(), False
        lines.append(
            f"{name or 'the map'}: {accuracy.shares(own, accuracy.scale)}. In its own units that is at most {mean:.2g} "
            f"and {std:.2g}, beside deviations of up to {largest:.2g}."
        )
    if rest.any():
        lines.append(f"{'the others: ' * bool(lines)}{accuracy.shares(rest, accuracy.scale)}.")
    lines = [f"{heading} {lines[0]}"] if rest.all() else [heading, *(f"  {each}" for each in lines)]
    shares = accuracy.errors.max(axis=0) / accuracy.judged_by
    if "budget" in record.settings and not _extrapolates(record) and shares.max() > NEGLIGIBLE:
        lines.append(record.fit.remedy(record.settings, shares))
    return lines


def description(record: Record) -> list[str]:
    fit, cases, settings = record.fit, record.cases, record.settings
    inputs = f"Inputs {', '.join(record.inputs.names)};" if record.inputs else f"{fit.dim:,} inputs,"
    names = ", ".join(name + f" ({size:,})" * (size > 1) for name, size in record.sizes.items())
    outputs = f"outputs {names}" if names else f"{fit.size:,} output{'s' * (fit.size > 1)}"
    method = f"{'derived from the ' * settings.get('derived', False)}{settings['method']} method{fit.method(settings)}"
    cost = f", and {record.held_out:,} held out." if fit.is_grid else "."
    lines = [f"{inputs} {outputs}; {method}.", f"{record.solves:,} solves{cost}"]
    if aim := Aim.from_settings(settings):
        targets = [f"the event {aim.event}"] * bool(aim.event) + ["the observations"] * bool(aim.observed)
        lines[1] += f" {settings['aimed']:,} of them came from rounds, which aim at {' and '.join(targets)}."
    if earlier := settings.get("earlier"):
        lines[1] += f" {earlier:,} of them were made earlier, for other ranges or elsewhere."
    if record.sigma_max is not None:
        lines[1] += f" σ_max = {record.sigma_max:.6g}."
    if record.captured_variance is not None:
        lines[1] += f" The modes hold {record.captured_variance:.2%} of the field's variance."
    if failures := record.failures:
        share = percent(len(failures) / record.solves)
        failed = f"{len(failures):,} of the solves failed, or {share}"
        lines.append(f"{failed}. The errors of probabilities allow for them.")
        lines += [f"  {each}" for each in listed(failures)]
    if cases.open and cases.is_named:
        lines.append(
            f"Unknown: {', '.join(f'{name} from {low:g} to {high:g}' for name, (low, high) in cases.open.items())}."
        )
    if fixed := (base := record.unaveraged()).fixed:
        lines.append(f"Fixed: {', '.join(f'{name} = {value:g}' for name, value in fixed.items())}.")
    if base is not record:
        learnt = record.weights.quantiles([0.025, 0.5, 0.975]).items()
        spans_ = [f"{name} {middle:.3g} ({low:.3g} to {high:.3g})" for name, (low, middle, high) in learnt]
        lines.append(f"Averaged, with the median and the 95% range that the data give: {', '.join(spans_)}.")
    if count := sum(used_observations(record)):
        lines.append(f"Every answer is given {count:,} observation{'s' * (count > 1)}.")
    return lines


def brief(record: Record) -> list[str]:
    """The solves, and the largest errors of the mean and the deviation over the largest deviation."""
    if not record.fit.has_errors:
        return [f"{record.solves:,}", "unknown", "unknown"]
    accuracy = Accuracy.of(record, [])
    return [f"{record.solves:,}", *map(percent, (accuracy.errors / accuracy.judged_by).max(axis=1))]


def summary(record: Record) -> str:
    return "\n".join(
        description(record) + accuracy_lines(record, []) + [f"Warning: {text}" for text in warnings_for(record)]
    )
