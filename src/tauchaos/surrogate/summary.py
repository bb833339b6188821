"""What a surrogate cost and how far to trust it, in plain words."""

import numpy as np

from tauchaos.surrogate.part import moments, output_count
from tauchaos.surrogate.record import Record

POOR_MEAN = 0.01
POOR_STD = 0.1
DIVERGING_STD = 0.5
ENOUGH_VARIANCE = 0.9


def relative_errors(record: Record) -> tuple[float, float] | None:
    """The largest estimates over τ and the outputs, as shares of the outputs' size and of the largest deviation."""
    if record.errors is None:
        return None
    std = np.sqrt(moments(record.parts, record.error_taus, 1).max())
    size = max(np.abs(moments(record.parts, record.error_taus, 0)).max(), std, 1e-300)
    return float(record.errors.mean.max() / size), float(record.errors.std.max() / max(std, 1e-10 * size))


def percent(share: float) -> str:
    return f"{100 * share:.0f}%" if share >= 0.1 else f"{100 * share:.2g}%"


def warnings_for(record: Record) -> list[str]:
    found, settings = [], record.settings
    errors = relative_errors(record)
    if errors is None:
        found.append("The accuracy is unknown, because no solves were held out. Set held_out to 257.")
    elif errors[0] > POOR_MEAN or errors[1] > POOR_STD:
        fixes = [f"raise degree (now {settings['degree']})"]
        if any(part.local.basis.dim < part.dim for part in record.parts):
            capped = any(part.local.basis.dim == settings.get("max_rank") for part in record.parts)
            setting = "max_rank" if capped else "rank"
            fixes.insert(0, f"raise {setting} (now {settings[setting]}) or the number of subdomains")
        if settings["method"] == "paper":
            fixes.insert(0, "use the refined method")
        found.append(
            f"The surrogate is poor: its mean may be off by {percent(errors[0])} and its deviation by "
            f"{percent(errors[1])}. To improve it, {', '.join(fixes)}, or lower σ_max."
            + " An error this large suggests a kink or a resonance, and then a lower degree can do better."
            * (errors[1] > DIVERGING_STD)
        )
    if record.captured_variance is not None and record.captured_variance < ENOUGH_VARIANCE:
        found.append(
            f"The {record.parts[0].dim} modes hold only {record.captured_variance:.1%} of the field's variance, and "
            "the error estimates do not count the rest. Raise modes, for example to 0.99."
        )
    return found


def description(record: Record) -> list[str]:
    settings, parts = record.settings, record.parts
    shape = f"{parts[0].dim} inputs, {output_count(parts):,} outputs; {settings['method']} method, "
    shape += f"degree {settings['degree']}, level {settings['level']}"
    if parts[0].directions is not None:
        low, high = (pick(part.local.basis.dim for part in parts) for pick in (min, max))
        shape += f", {len(parts)} subdomains of rank {low}" + f" to {high}" * (high > low)
    lines = [shape + ".", f"{record.solves:,} solves, and {record.held_out:,} held out."]
    if record.sigma_max is not None:
        lines[1] += f" σ_max = {record.sigma_max:.6g}."
    if record.captured_variance is not None:
        lines[1] += f" The modes hold {record.captured_variance:.2%} of the field's variance."
    if errors := relative_errors(record):
        lines.append(
            f"Largest estimated error for τ from 0 to 1: mean {errors[0]:.1e} of the outputs' size, "
            f"deviation {errors[1]:.1e} of the largest deviation."
        )
    return lines


def summary(record: Record) -> str:
    return "\n".join(description(record) + [f"Warning: {text}" for text in warnings_for(record)])
