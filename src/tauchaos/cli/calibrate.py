"""`tauchaos calibrate`: from measurements to ranges for a field's unknowns, as lines to paste into a study."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.cli.measured import add_options, covariance_lines, measured
from tauchaos.common.checks import InputError
from tauchaos.inputs.calibration import Calibration, calibrate, correlation


def _between(span: Any) -> str:
    digits = next(
        n for n in range(3, 18) if n == 17 or abs(float(f"{span[0]:.{n}g}") - span[0]) <= 0.02 * (span[1] - span[0])
    )
    return f"{{between: [{span[0]:.{digits}g}, {span[1]:.{digits}g}]}}"


def _field_lines(found: Calibration, arguments: argparse.Namespace, column: str) -> dict[str, Any]:
    lines = covariance_lines(arguments) | {"distribution": "lognormal" if arguments.log else "normal"}
    lines["median" if arguments.log else "mean"] = _between(
        np.exp(found.ranges["mean"]) if arguments.log else found.ranges["mean"]
    )
    lines |= {name: _between(found.ranges[name]) for name in ("sigma", "lengths")}
    given = {
        "file": arguments.measurements,
        "column": column,
        "coordinates": arguments.coordinates,
        "missing": arguments.missing,
        "sheet": arguments.sheet,
    }
    # JSON is YAML too, and keeps any file name whole.
    texts = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in given.items() if value]
    return lines | {"given": f"{{{', '.join(texts)}, noise: {found.estimate['noise']:.3g}}}"}


def run(arguments: argparse.Namespace) -> None:
    from tauchaos.report.variogram import draw_variogram

    figure = arguments.figure or Path(f"{Path(arguments.measurements).stem}-variogram.png")
    if figure.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--figure is {figure}. Name a .png or a .pdf file.")
    table, values = measured(arguments)
    found = calibrate(table.points, values, arguments.covariance, nu=arguments.nu, confidence=arguments.confidence)
    print(f"\n{'of the logarithm' if arguments.log else '':16}{'estimate':>12}   {100 * arguments.confidence:g}% range")
    for name, (low, high) in found.ranges.items():
        note = f" (open {found.unbounded[name]})" if name in found.unbounded else ""
        print(f"{name:16}{found.estimate[name]:12.5g}   {low:.5g} to {high:.5g}{note}")
    print("\nAdd or replace these lines under the field, and give the experiment a budget:")
    print(*(f"      {key}: {value}" for key, value in _field_lines(found, arguments, table.column).items()), sep="\n")
    draw_variogram(
        figure, table.points, values, found, correlation(arguments.covariance, found.estimate["lengths"], arguments.nu)
    )
    print(f"\nThe variogram and the fit are in {figure}.")


def add_to(commands: Any) -> None:
    command = commands.add_parser("calibrate", help="estimate a field's σ, length, noise and mean from measurements")
    add_options(command, "exponential")
    command.add_argument("--figure", type=Path, help="where to draw the variogram (default: NAME-variogram.png, here)")
    command.set_defaults(action=run)
