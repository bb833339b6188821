"""`tauchaos sigma`: from measurements and a known correlation to an interval for σ, and the settings that cover it."""

import argparse
import warnings
from math import exp, expm1, sqrt
from typing import Any

import numpy as np

from tauchaos.cli.measured import add_options, covariance_lines, measured
from tauchaos.common.checks import Array, InputError
from tauchaos.inputs.calibration import FEWEST, correlation, misfit
from tauchaos.inputs.covariance import Covariance
from tauchaos.readers.measurements import MeasurementTable

# χ² with two degrees passes this once in 200 times.
CONTRADICTION = 10.6
# The check takes a search, so it is made on at most so many measurements.
MOST_CHECKED = 400


def _refuse_near_repeats(table: MeasurementTable, values: Array, unit: Covariance) -> None:
    """Without a nugget, one pair that is close but unequal would set σ by itself."""
    gaps = np.maximum(2 - 2 * unit(table.points, table.points), 0)
    implied = np.where(
        (gaps < 0.02) & ~np.eye(len(values), dtype=bool), np.abs(values[:, None] - values) / np.sqrt(gaps + 1e-30), 0
    )
    repeats = np.argwhere(np.triu(gaps < 1e-14, 1))
    if len(repeats) or implied.max() > 10 * values.std():
        first, second = repeats[0] if len(repeats) else np.unravel_index(implied.argmax(), implied.shape)
        distance = np.linalg.norm(table.points[first] - table.points[second])
        raise InputError(
            f"{table.path}, lines {table.lines[first]} and {table.lines[second]} are {distance:.3g} apart, "
            f"with the values {table.values[first]:g} and {table.values[second]:g}. At these lengths "
            "that takes measurement noise. Allow for it with a nugget, such as --nugget 0.01, or remove one."
        )


def sigma(arguments: argparse.Namespace) -> None:
    from tauchaos.inputs.known_correlation import estimate_sigma

    unit, (table, values) = correlation(arguments.covariance, arguments.lengths, arguments.nu), measured(arguments)
    if not arguments.nugget and 1 < len(values) < 20_000:
        _refuse_near_repeats(table, values, unit)
    if table.sides.any():
        raise InputError(
            "Some values are only detection limits, for which no exact interval exists. Use `tauchaos calibrate`."
        )
    found = estimate_sigma(table.points, values, unit, arguments.nugget, arguments.confidence)
    some = slice(None, None, -(-len(values) // MOST_CHECKED))
    if len(np.unique(table.points[some], axis=0)) >= FEWEST:
        given = arguments.covariance, arguments.nu, arguments.lengths, arguments.nugget
        if misfit(table.points[some], values[some], *given) > CONTRADICTION:
            warnings.warn(
                f"The measurements contradict this correlation and nugget, so σ may be far off; their own deviation is "
                f"{values.std(ddof=1):.3g}. Use `tauchaos calibrate`, which estimates the length and the noise too.",
                stacklevel=1,
            )
    if arguments.log and found.high > 10:
        raise InputError(
            f"σ of the logarithm could be as high as {found.high:.3g}. Add a nugget, or check the lengths."
        )
    field = covariance_lines(arguments) | {"lengths": f"[{', '.join(f'{each:g}' for each in arguments.lengths)}]"}
    if arguments.log:
        mean = exp(found.mean + found.high**2 / 2)
        field |= {"distribution": "lognormal", "mean": f"{mean:.6g}", "std": f"{mean * sqrt(expm1(found.high**2)):.6g}"}
    else:
        field |= {"distribution": "normal", "mean": f"{found.mean:.6g}", "sigma_max": f"{found.high:.6g}"}
    print(
        f"{'The mean of their logarithms' if arguments.log else 'Their mean'} is {found.mean:.6g}.",
        f"σ = {found.sigma:.6g}; {100 * arguments.confidence:g}% confidence interval "
        f"{found.low:.6g} to {found.high:.6g}.",
        "",
        "To make the upper end σ_max, add or replace these lines under the model's field:",
        *(f"      {key}: {value}" for key, value in field.items()),
        "and these under the experiment's questions:",
        f"      taus: [{found.low / found.high:.4g}, {found.sigma / found.high:.4g}, 1]",
        f"      interval: [{found.low / found.high:.4g}, 1]",
        sep="\n",
    )


def add_to(commands: Any) -> None:
    command = commands.add_parser("sigma", help="estimate σ from measurements, where the correlation is known")
    add_options(command, "squared_exponential")
    command.add_argument(
        "--lengths", type=float, nargs="+", required=True, help="correlation lengths: one, or one per axis"
    )
    command.add_argument("--nugget", type=float, default=0.0, help="the noise's variance as a share of σ² (default: 0)")
    command.set_defaults(action=sigma)
