"""`tauchaos stats`: a surrogate's statistics, printed or exported."""

import argparse
import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.readers.text import number


def _assignment(text: str) -> tuple[str, float]:
    name, _, typed = text.partition("=")
    if (value := number(typed)) is None:
        raise argparse.ArgumentTypeError(f"{text!r} is not of the form NAME=NUMBER")
    return name.strip(), value


def _print_table(table: dict[str, Array]) -> None:
    widths = [max(len(name), 10) for name in table]
    for row in [list(table), *([f"{value:.6g}" for value in values] for values in zip(*table.values(), strict=True))]:
        print("  ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)))


def _print_statistics(levels: dict[str, Array], columns: dict[str, Array]) -> None:
    table = levels | {"lowest mean": columns["mean"].real.min(axis=1)}
    for name, values in columns.items():
        table[f"{'highest' if name == 'mean' else 'largest'} {name.replace('_', ' ')}"] = values.real.max(axis=1)
    _print_table(table)


def _print_bounds(columns: dict[str, Array], unknowns: list[str]) -> None:
    print("Over the open unknowns; fix them with --at NAME=VALUE.")
    extremes = {"lowest mean": columns["mean_low"].real.min(), "highest mean": columns["mean_high"].real.max()}
    _print_table(
        {name: np.array([each]) for name, each in (extremes | {"largest std": columns["std_high"].max()}).items()}
    )
    varies = (columns["std_high"] > columns["std_low"]) | (columns["mean_high"] != columns["mean_low"])
    if len(unknowns) > 1 and varies.any():
        shares = {name: columns[f"importance_{name}"][varies].mean() for name in unknowns}
        ranked = ", ".join(f"{name} {shares[name]:.0%}" for name in sorted(shares, key=lambda name: -shares[name]))
        print(f"\nKnowing one would narrow an output's bounds, on average, by: {ranked}.")


def _answers(path: Path, record: Any) -> list[str]:
    """The study's own, if they lie beside this surrogate. Else that to its event, if it has one."""
    from tauchaos.report.answers import summary_mark
    from tauchaos.report.findings import Findings
    from tauchaos.report.wording import Names

    beside = path.absolute().parent.parent / "answers" / path.stem / "summary.txt"
    *said, mark = (beside.read_text(encoding="utf-8").splitlines() if beside.is_file() else []) or [""]
    said = said if mark == summary_mark(path) else Findings(record, Names(record, {}), {}, 1).about_event()
    return [f"{each}\n" for each in (*said, "") if said]


def _is_ours(path: Path, unknowns: list[str]) -> bool:
    """Whether it holds statistics and nothing else, and so nothing that a user has typed."""
    with path.open("rb") as file:
        head = file.read(4096).decode(errors="replace")
    if path.suffix.lower() == ".vtu":
        return "meshio" in head and bool(re.search(rb'Name="mean', path.read_bytes()))
    ours = re.compile(r"output|name|[xyz]|tau|sigma|(mean|std|importance)(_.*)?")
    names = head.partition("\n")[0].split(",")
    return "output" in names and all(ours.fullmatch(each) or each.removesuffix(".value") in unknowns for each in names)


def stats(arguments: argparse.Namespace) -> None:
    from tauchaos.report import export
    from tauchaos.surrogate.netcdf import read_record
    from tauchaos.surrogate.surrogate import Surrogate

    record = read_record(arguments.surrogate)
    record = replace(record, fixed=record.cases.fixing(dict(arguments.at)))
    record = record.output(arguments.output) if arguments.output else record
    cases, csv = record.cases, arguments.csv
    vtu = arguments.vtu or (csv and record.place and record.place.mesh and csv.with_suffix(".vtu"))
    for path in (csv, vtu):
        if path and path.resolve() == arguments.surrogate.resolve():
            raise InputError(f"{path} is the surrogate itself. Choose another name.")
        if path and path.exists() and not _is_ours(path, list(cases.ranges)):
            raise InputError(
                f"{path} exists, and is not as `tauchaos stats` wrote it. Choose another name, or delete it."
            )
    if not arguments.at and not arguments.output:
        print(*_answers(arguments.surrogate, record), sep="", end="")
    if cases.open and not cases.scaled and arguments.tau is None and arguments.sigma is None:
        rows = export.bounds(record)
        print(Surrogate(record).summary(), end="\n\n")
        _print_bounds(rows, list(cases.open))
        if csv:
            export.write_columns(csv, export.places(record, np.arange(record.fit.size)) | rows)
    else:
        values = cases.values_at(cases.taus(arguments.tau, arguments.sigma))
        rows = export.named_rows(record, values)
        print(Surrogate(record).summary(), end="\n\n")
        _print_statistics(export.levels(record, values), export.statistics(record, values))
        if csv:
            export.write_moments(csv, record, values)
    if vtu:
        export.write_vtu(vtu, record, rows)
    for path in filter(None, (csv, vtu)):
        print(f"Wrote {path}.")


def add_to(commands: Any) -> None:
    command = commands.add_parser("stats", help="print or export a surrogate's statistics")
    command.add_argument("surrogate", type=Path, help="a file such as results/study/surrogates/main.nc")
    which = command.add_mutually_exclusive_group()
    which.add_argument("--tau", type=float, nargs="+", help="values of σ/σ_max (default: 1)")
    which.add_argument("--sigma", type=float, nargs="+", help="values of σ")
    command.add_argument(
        "--at",
        type=_assignment,
        nargs="+",
        action="extend",
        default=[],
        metavar="NAME=VALUE",
        help="fix unknowns; over those left open it gives bounds",
    )
    command.add_argument(
        "--csv", type=Path, help="write every output to this file, and a VTU beside it if there is a mesh"
    )
    command.add_argument("--output", metavar="NAME", help="only this named output")
    command.add_argument("--vtu", type=Path, help="write this file for ParaView")
    command.set_defaults(action=stats)
