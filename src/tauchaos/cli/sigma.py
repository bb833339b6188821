"""`tauchaos sigma`: from a table of measurements to an interval for σ, and the settings that cover it."""

import argparse
from math import exp, expm1, sqrt
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.inputs.covariance import COVARIANCES
from tauchaos.readers.tables import read_coordinates, read_table


def _measurements(path: str, column: str | None, log: bool) -> tuple[Array, Array, str]:
    table = read_table(path, ("x", "y", "z", "value"))
    points, others = read_coordinates(table), [name for name in table.names if name and name not in ("x", "y", "z")]
    if column is None and "value" not in others and len(others) != 1:
        found = f"could have its values in {' or '.join(others)}" if others else "has only coordinates"
        raise InputError(f"{path} {found}. Name a column 'value', or pass --column.")
    column = column or ("value" if "value" in others else others[0])
    values = table.numbers(column)[:, 0]
    if log and (values <= 0).any():
        line = table.rows[int(values.argmin())][0]
        raise InputError(f"{path}, line {line}: {values.min():g} has no logarithm. Correct it, or leave out --log.")
    return points, np.log(values) if log else values, column


def sigma_report(
    measurements: str,
    lengths: list[float],
    covariance: str,
    nu: float | None,
    nugget: float,
    log: bool,
    column: str | None,
    confidence: float,
) -> str:
    from tauchaos.inputs.calibration import estimate_sigma

    if nu is not None and covariance != "matern":
        raise InputError("--nu belongs to the Matérn covariance. Add --covariance matern.")
    points, values, column = _measurements(measurements, column, log)
    smoothness: dict = {} if nu is None else {"nu": nu}
    found = estimate_sigma(points, values, COVARIANCES[covariance](1.0, lengths, **smoothness), nugget, confidence)
    if log and found.high > 10:
        raise InputError(
            f"σ of the logarithm could be as high as {found.high:.3g}. Add a nugget, or check the lengths."
        )
    field = {"covariance": covariance, "lengths": f"[{', '.join(f'{each:g}' for each in lengths)}]"} | smoothness
    if log:
        mean = exp(found.mean + found.high**2 / 2)
        field |= {"distribution": "lognormal", "mean": f"{mean:.6g}", "std": f"{mean * sqrt(expm1(found.high**2)):.6g}"}
    else:
        field |= {"distribution": "normal", "mean": f"{found.mean:.6g}", "sigma_max": f"{found.high:.6g}"}
    return "\n".join(
        [
            f"{len(values)} measurements from the column {column!r}{', logged' * log}. Their mean is {found.mean:.6g}.",
            f"σ = {found.sigma:.6g}; {100 * confidence:g}% confidence interval {found.low:.6g} to {found.high:.6g}.",
            "",
            "To make the upper end σ_max, add or replace these lines under the model's field:",
            *(f"      {key}: {value}" for key, value in field.items()),
            "and these under the experiment's questions:",
            f"      taus: [{found.low / found.high:.4g}, {found.sigma / found.high:.4g}, 1]",
            f"      interval: [{found.low / found.high:.4g}, 1]",
        ]
    )


def sigma(arguments: argparse.Namespace) -> None:
    print(sigma_report(**{name: value for name, value in vars(arguments).items() if name != "action"}))


def add_to(commands: Any) -> None:
    command = commands.add_parser("sigma", help="estimate σ, with a confidence interval, from measurements")
    command.add_argument("measurements", help="a table with the columns x (y, z) and a value")
    command.add_argument(
        "--lengths", type=float, nargs="+", required=True, help="correlation lengths: one, or one per axis"
    )
    command.add_argument("--covariance", choices=list(COVARIANCES), default="squared_exponential")
    command.add_argument("--nu", type=float, help="the Matérn smoothness (default: 1.5)")
    command.add_argument("--nugget", type=float, default=0.0, help="the noise's variance as a share of σ² (default: 0)")
    command.add_argument("--log", action="store_true", help="take logarithms first, for a log-normal field")
    command.add_argument("--column", help="the column of values, if there are several")
    command.add_argument("--confidence", type=float, default=0.95, help="(default: 0.95)")
    command.set_defaults(action=sigma)
