"""What `tauchaos sigma` and `tauchaos calibrate` share: a table of measurements and a kind of covariance."""

import argparse
from typing import Any

from tauchaos.common.checks import Array
from tauchaos.inputs.covariance import COVARIANCES
from tauchaos.readers.measurements import MeasurementTable, read_measurements


def add_options(command: Any, covariance: str) -> None:
    command.add_argument("measurements", help="a table or a workbook with the columns x (y, z) and a value")
    command.add_argument("--covariance", choices=list(COVARIANCES), default=covariance, help="(default: %(default)s)")
    command.add_argument("--nu", type=float, help="the Matérn smoothness (default: 1.5)")
    command.add_argument("--log", action="store_true", help="take logarithms first, for a log-normal field")
    command.add_argument("--column", help="the column of values, if there are several")
    command.add_argument(
        "--coordinates", nargs="+", metavar="COLUMN", help="the coordinates' columns, if their names are unusual"
    )
    command.add_argument(
        "--missing", nargs="+", metavar="CODE", help="what marks a missing value, in place of -999 and its like"
    )
    command.add_argument(
        "--where",
        nargs="+",
        action="extend",
        default=[],
        metavar="COLUMN=ENTRY",
        help="use only the rows with such an entry",
    )
    command.add_argument("--sheet", help="a workbook's sheet, if several have a table")
    command.add_argument("--confidence", type=float, default=0.95, help="(default: 0.95)")


def chosen_rows(arguments: argparse.Namespace) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for column, _, entry in (each.partition("=") for each in arguments.where):
        found.setdefault(column, []).append(entry)
    return found


def measured(arguments: argparse.Namespace, further: list[str] | None = None) -> tuple[MeasurementTable, Array]:
    """The table, and the values of the normal field. It prints what was read."""
    table = read_measurements(
        arguments.measurements,
        arguments.column,
        arguments.coordinates,
        arguments.missing,
        arguments.sheet,
        chosen_rows(arguments),
        further,
    )
    print(table)
    return table, table.logged() if arguments.log else table.values


def covariance_lines(arguments: argparse.Namespace) -> dict[str, Any]:
    return {"covariance": arguments.covariance} | ({} if arguments.nu is None else {"nu": arguments.nu})
