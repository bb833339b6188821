"""`tauchaos export` and `tauchaos import`: solves that are made elsewhere."""

import argparse
import shutil
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.cli.opening import OpenedStudy, add_study_option
from tauchaos.common.atomic import write_text
from tauchaos.common.checks import InputError
from tauchaos.models.kinds.user import UserKind
from tauchaos.readers.tables import Table
from tauchaos.report.export import csv_text
from tauchaos.settings.study_model import StudyModel
from tauchaos.stages import designs, work_files
from tauchaos.stages.bringing import bring
from tauchaos.stages.exchange import Sample, Samples, from_folders, from_table, is_sample, results_table, stored
from tauchaos.stages.known import has_field, is_drawn
from tauchaos.store.given import solved_given
from tauchaos.store.holdings import Holding
from tauchaos.surrogate.earlier import UNUSABLE, Coverage


def _kind(model: StudyModel) -> UserKind:
    if not isinstance(model.kind, UserKind):
        raise InputError(
            f"{model.name} is one of the paper's models, which tauchaos solves itself. Use `tauchaos run`."
        )
    return model.kind


def _samples(opened: OpenedStudy, model: StudyModel, may_draw: bool = False) -> Samples:
    """All the nodes that are known by now. Those on subdomains or of a round wait for the solves before them."""
    kind = _kind(model)
    model.describe(model.folder)
    runs = opened.runs_of(model)
    coarse = [
        opened.runs[each.coarse_run]
        for each in opened.study.experiments.values()
        if each.model is model and each.coarse_run
    ]
    if any(len(Holding.of(each.spec, opened.design(each)).left) for each in coarse):
        runs = [run for run in runs if run.bases is None]
    unknown = [
        run for run in runs if not run.after and (opened.design(run) is None or not has_field(opened.study, run))
    ]
    opened.make([name for run in unknown for name in (run.design_name, run.field_name) if name])
    samples, finished = Samples(model), set[str]()
    for run in (each for each in runs if set(each.after) <= finished):
        if run.after and may_draw:
            opened.make([str(run.design_name)] * (not is_drawn(opened.study, run)))
        if (design := opened.design(run)) is None:
            samples.has_more = True
            continue
        field, held = (
            work_files.read_field(opened.path(run.field_name)) if run.field_name else None,
            Holding.of(run.spec, design),
        )
        samples.add(design, held, kind.values(field), bool(run.failure_share))
        finished |= set() if len(held.left) or (held.failures and not run.failure_share) else {run.name}
    samples.has_more |= any(not set(each.after) <= finished for each in runs)
    return samples


def _write_table(folder: Path, samples: dict[str, Sample]) -> str:
    """An earlier table may hold results by now, so this one gets a new name unless they are equal."""
    rows = [each.columns() for each in samples.values()]
    columns = {name: np.array([repr(row[name]) for row in rows]) for name in rows[0]}
    text = csv_text({"sample": np.array(list(samples))} | columns)
    paths = (folder / f"samples{f'-{number}' * (number > 1)}.csv" for number in count(1))
    write_text(path := next(each for each in paths if not each.exists() or each.read_bytes() == text.encode()), text)
    return path.name


def export(arguments: argparse.Namespace) -> None:
    target = arguments.to.absolute()
    opened = OpenedStudy(arguments.study)
    model = opened.model(arguments.model)
    wanted = {name: each for name, each in _samples(opened, model, may_draw=True).by_name.items() if each.is_wanted}
    if not wanted:
        print("No solve is wanted. `tauchaos run` goes on from here.")
        return
    # A folder from an earlier export may hold results by now.
    for name, sample in wanted.items():
        if not (target / name).exists():
            shutil.rmtree(partial := target / f".{name}", ignore_errors=True)
            partial.mkdir(parents=True)
            _kind(model).deck().write(partial, sample.inputs())
            partial.rename(target / name)
    table = _write_table(target, wanted)
    print(f"Wrote {len(wanted):,} samples to {arguments.to}: a row of {table} and a folder for each.")
    print(
        "Then give `tauchaos import` a table of the column `sample` and the outputs, or the folders with their results."
    )


def _bring(opened: OpenedStudy, model: StudyModel, table: Table, replaces: bool) -> None:
    if not (runs := [run for run in opened.runs_of(model) if run.design.kind == "budget" and not run.design.is_alone]):
        raise InputError(
            "Runs at inputs of your own need an experiment with a budget that takes earlier solves. Add one."
        )
    new, folder = bring(table, model, _kind(model), replaces)
    print(f"Read {new:,} new runs from {Path(table.path).name}. They count towards the budget.")
    opened.make([str(run.field_name) for run in runs[:1] if not has_field(opened.study, run)])
    field = work_files.read_field(opened.path(runs[0].field_name)) if runs[0].field_name else None
    coverage, given = Coverage(designs.law_of(field, runs[0].spec)), solved_given([folder], 0, 1)
    is_usable = coverage.usable(x := _kind(model).coordinates_of(field, given.values)) if given else np.empty(0, bool)
    if not is_usable.all():
        print(f"Warning: {(~is_usable).sum():,} of them {UNUSABLE}")
    if is_usable.any() and (gaps := coverage.gaps(x[is_usable])):
        print(f"Warning: {gaps} What is left of the budget goes there first.")


def import_(arguments: argparse.Namespace) -> None:
    sources = [each.absolute() for each in arguments.results]
    opened = OpenedStudy(arguments.study)
    model = opened.model(arguments.model)
    tables = [results_table(each, _kind(model).columns()) for each in sources if not each.is_dir()]
    exported = [each for each in tables if "sample" in each.names and any(map(is_sample, each.cells("sample")))]
    if exported or len(tables) < len(sources):
        samples = _samples(opened, model)
        rows = [row for each in exported for row in from_table(each, samples)]
        rows += [row for each in sources if each.is_dir() for row in from_folders(each, samples)]
        print(stored(samples, rows, arguments.replace))
    for table in (each for each in tables if each not in exported):
        _bring(opened, model, table, arguments.replace)


def add_to(commands: Any) -> None:
    out = commands.add_parser("export", help="write the samples that are still wanted, to solve them elsewhere")
    out.add_argument("--to", type=Path, default=Path("samples"), metavar="FOLDER", help="(default: samples)")
    add_study_option(out, is_positional=True)
    back = commands.add_parser("import", help="read the results of exported samples, or runs that you already have")
    back.add_argument(
        "results", type=Path, nargs="+", help="tables with a column `sample` or with all inputs, or the exported folder"
    )
    back.add_argument("--replace", action="store_true", help="let these results replace stored ones")
    add_study_option(back, is_positional=False)
    for command, action in ((out, export), (back, import_)):
        command.add_argument("--model", help="which model, if the study has several")
        command.set_defaults(action=action)
