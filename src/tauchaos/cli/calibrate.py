"""`tauchaos calibrate`: from measurements to ranges for a field's unknowns, as lines to paste into a study."""

import argparse
import json
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.cli.measured import add_options, chosen_rows, covariance_lines, measured
from tauchaos.common.checks import InputError
from tauchaos.inputs.calibration import SHAPES, Calibration, calibrate, correlation
from tauchaos.inputs.trend import TRENDS
from tauchaos.readers.measurements import MeasurementTable

# A study conditions on so many, evenly spread. More cost much time, and narrow the field little.
MOST_GIVEN = 600


def _between(span: Any) -> str:
    digits = next(
        n for n in range(3, 18) if n == 17 or abs(float(f"{span[0]:.{n}g}") - span[0]) <= 0.02 * (span[1] - span[0])
    )
    return f"{{between: [{span[0]:.{digits}g}, {span[1]:.{digits}g}]}}"


def _lengths(found: Calibration) -> list[str]:
    return [name for name in found.estimate if name.startswith("lengths")]


def _field_lines(found: Calibration, arguments: argparse.Namespace, table: MeasurementTable) -> dict[str, Any]:
    lines = covariance_lines(arguments) | {"distribution": "lognormal" if arguments.log else "normal"}
    back, best = np.exp if arguments.log else np.array, found.estimate
    mean = {"trend": found.trend, "drift": arguments.drift, "zones": arguments.zones}
    if found.trend == "linear" or arguments.drift or arguments.zones:
        # The study estimates the whole mean again from `given`, so this only says what kind of field it is.
        lines |= {"median": f"{np.median(table.values):.3g}"} if arguments.log else {}
        lines |= {
            key: value if key == "trend" else json.dumps(value, ensure_ascii=False)
            for key, value in mean.items()
            if value
        }
    else:
        lines["median" if arguments.log else "mean"] = _between(back(found.ranges["mean"]))
    lengths = [_between(found.ranges[name]) for name in _lengths(found)]
    lines |= {
        "sigma": _between(found.ranges["sigma"]),
        "lengths": lengths[0] if len(lengths) == 1 else f"[{', '.join(lengths)}]",
    }
    lines |= {"angle": f"{best['angle']:.1f}"} if "angle" in best else {}
    low, high = found.ranges["nugget"]
    lines |= {"nugget": _between((low, high)) if low < high else f"{high:.3g}"} if high else {}
    given = {"file": arguments.measurements, "column": table.column, "where": chosen_rows(arguments)}
    given |= {key: vars(arguments)[key] for key in ("coordinates", "missing", "sheet")}
    given |= {"most": MOST_GIVEN} if len(table.values) > MOST_GIVEN else {}
    # JSON is YAML too, and keeps any file name whole.
    texts = [f"{key}: {json.dumps(value, ensure_ascii=False)}" for key, value in given.items() if value]
    return lines | {"given": f"{{{', '.join(texts)}, noise: {best['noise']:.3g}}}"}


def _label(name: str, found: Calibration, table: MeasurementTable, drift: list[str]) -> str:
    kind, _, index = name.removesuffix("]").partition("[")
    if kind in ("slope", "drift"):
        return f"slope in {(table.coordinates if kind == 'slope' else drift)[int(index)]}"
    if kind == "lengths" and found.anisotropy == "layered":
        return f"length in {', '.join(table.coordinates[-1:] if int(index) else table.coordinates[:-1])}"
    return name


def run(arguments: argparse.Namespace) -> None:
    from tauchaos.report.variogram import draw_variogram

    figure = arguments.figure or Path(f"{Path(arguments.measurements).stem}-variogram.png")
    if figure.suffix.lower() not in (".png", ".pdf"):
        raise InputError(f"--figure is {figure}. Name a .png or a .pdf file.")
    table, values = measured(arguments, [*arguments.drift, *filter(None, [arguments.zones])])
    options = {key: vars(arguments)[key] for key in ("nu", "confidence", "trend", "anisotropy", "noise", "nugget")}
    found = calibrate(
        table.points, values, arguments.covariance, **options, **table.further(arguments.drift, arguments.zones)
    )
    print(f"\nThe fit has a {found.trend} mean, and {SHAPES[found.anisotropy]}.", *found.reasons, sep="\n  ")
    print(f"\n{'of the logarithm' if arguments.log else '':20}{'estimate':>12}   {100 * arguments.confidence:g}% range")
    for name, (low, high) in found.ranges.items():
        note = f" (open {found.unbounded[name]})" if name in found.unbounded else ""
        span = f"{low:.5g} to {high:.5g}{note}" if low < high else "taken as known"
        print(f"{_label(name, found, table, arguments.drift):20}{found.estimate[name]:12.5g}   {span}")
    if arguments.noise is None and arguments.nugget is None and found.ranges["nugget"][1]:
        print(
            "\nThe data cannot tell a nugget, which is variation in the ground, from the measurements' own noise.\n"
            "It counts as a nugget here, which does not understate the spread.\n"
            "Give --noise if you know that, or --nugget 0 if all is noise."
        )
    print("\nAdd or replace these lines under the field, and give the experiment a budget:")
    print(*(f"      {key}: {value}" for key, value in _field_lines(found, arguments, table).items()), sep="\n")
    lengths, angle = [found.estimate[name] for name in _lengths(found)], found.estimate.get("angle", 0)
    unit = correlation(arguments.covariance, lengths, arguments.nu, angle)
    draw_variogram(figure, table.points, table.coordinates, found, unit)
    print(f"\nThe variogram and the fit are in {figure}.")


def add_to(commands: Any) -> None:
    command = commands.add_parser("calibrate", help="estimate a field's mean, σ, lengths and nugget from measurements")
    add_options(command, "exponential")
    command.add_argument("--trend", choices=TRENDS, help="the mean in the coordinates (default: as the data support)")
    command.add_argument(
        "--anisotropy", choices=list(SHAPES), help="how the lengths differ (default: as the data support)"
    )
    command.add_argument(
        "--drift", nargs="+", default=[], metavar="COLUMN", help="further columns that the mean is linear in"
    )
    command.add_argument("--zones", metavar="COLUMN", help="a column of labels, each with a mean of its own")
    known = command.add_mutually_exclusive_group()
    known.add_argument("--noise", type=float, help="the deviation of the measurements' own error, if you know it")
    known.add_argument("--nugget", type=float, help="the nugget's deviation, if you know it; the rest is noise")
    command.add_argument("--figure", type=Path, help="where to draw the variogram (default: NAME-variogram.png, here)")
    command.set_defaults(action=run)
