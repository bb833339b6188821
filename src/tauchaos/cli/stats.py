"""`tauchaos stats`: a surrogate's statistics, printed or exported."""

import argparse
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import InputError


def stats(arguments: argparse.Namespace) -> None:
    from tauchaos.report import export
    from tauchaos.surrogate.surrogate import load

    surrogate = load(arguments.surrogate)
    taus = np.atleast_1d(surrogate._taus(arguments.tau, arguments.sigma))
    warnings.simplefilter("ignore")  # one warning about extrapolation is enough
    print(surrogate.summary(), end="\n\n")
    columns = export.statistics(surrogate, taus)
    table = export.levels(surrogate, taus) | {"lowest mean": columns["mean"].real.min(axis=1)}
    for name, values in columns.items():
        table[f"{'highest' if name == 'mean' else 'largest'} {name.replace('_', ' ')}"] = values.real.max(axis=1)
    widths = [max(len(name), 10) for name in table]
    for row in [list(table), *([f"{value:.6g}" for value in values] for values in zip(*table.values(), strict=True))]:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))
    vtu = arguments.vtu or (arguments.csv and surrogate._record.mesh and arguments.csv.with_suffix(".vtu"))
    for path, write in ((arguments.csv, export.write_moments), (vtu, export.write_vtu)):
        if path:
            if path.resolve() == arguments.surrogate.resolve():
                raise InputError(f"{path} is the surrogate itself. Choose another name.")
            write(path, surrogate, taus)
            print(f"Wrote {path}.")


def add_to(commands: Any) -> None:
    command = commands.add_parser("stats", help="print or export a surrogate's statistics")
    command.add_argument("surrogate", type=Path, help="a file such as results/study/surrogates/main.nc")
    which = command.add_mutually_exclusive_group()
    which.add_argument("--tau", type=float, nargs="+", help="values of σ/σ_max (default: 1)")
    which.add_argument("--sigma", type=float, nargs="+", help="values of σ")
    command.add_argument(
        "--csv", type=Path, help="write every output to this file, and a VTU beside it if there is a mesh"
    )
    command.add_argument("--vtu", type=Path, help="write this file for ParaView")
    command.set_defaults(action=stats)
