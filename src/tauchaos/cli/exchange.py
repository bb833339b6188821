"""`tauchaos export` and `tauchaos import`: solves that are made elsewhere."""

import argparse
import shutil
from pathlib import Path
from typing import Any, cast

import numpy as np

from tauchaos.cli.opening import OpenedStudy, add_study_option
from tauchaos.common.checks import InputError
from tauchaos.models.kinds.user import UserKind
from tauchaos.report.export import write_columns
from tauchaos.settings.study_model import StudyModel
from tauchaos.stages import work_files
from tauchaos.stages.exchange import Sample, Samples, incoming, stored
from tauchaos.stages.known import has_field
from tauchaos.store.holdings import Holding


def _samples(opened: OpenedStudy, model: StudyModel) -> Samples:
    """All the nodes that are known by now. Those on subdomains are known once the coarse run is solved."""
    if not isinstance(model.kind, UserKind):
        raise InputError(
            f"{model.name} is one of the paper's models, which tauchaos solves itself. Use `tauchaos run`."
        )
    runs = opened.runs_of(model)
    coarse = [
        opened.runs[each.coarse_run]
        for each in opened.study.experiments.values()
        if each.model is model and each.coarse_run
    ]
    if any(len(Holding.of(each.spec, opened.design(each)).left) for each in coarse):
        runs = [run for run in runs if run.bases is None]
    unknown = [run for run in runs if opened.design(run) is None or not has_field(opened.study, run)]
    opened.make([name for run in unknown for name in (run.design_name, run.field_name) if name])
    samples = Samples(model)
    for run in runs:
        design = opened.design(run)
        field = work_files.read_field(opened.path(run.field_name)) if run.field_name else None
        samples.add(design, Holding.of(run.spec, design), model.kind.values(field), bool(run.failure_share))
    return samples


def _write_table(path: Path, samples: dict[str, Sample]) -> None:
    rows = [each.columns() for each in samples.values()]
    columns = {name: np.array([repr(row[name]) for row in rows]) for name in rows[0]}
    write_columns(path, {"sample": np.array(list(samples))} | columns)


def export(arguments: argparse.Namespace) -> None:
    target = arguments.to.absolute()
    opened = OpenedStudy(arguments.study)
    model = opened.model(arguments.model)
    wanted = {name: each for name, each in _samples(opened, model).by_name.items() if each.is_wanted}
    if not wanted:
        print("No solve is wanted. `tauchaos run` goes on from here.")
        return
    # A folder from an earlier export may hold results by now.
    for name, sample in wanted.items():
        if not (target / name).exists():
            shutil.rmtree(partial := target / f".{name}", ignore_errors=True)
            partial.mkdir(parents=True)
            cast(UserKind, model.kind).deck().write(partial, sample.inputs())
            partial.rename(target / name)
    _write_table(target / "samples.csv", wanted)
    print(f"Wrote {len(wanted):,} samples to {arguments.to}: a row of samples.csv and a folder for each.")
    print(
        "Then give `tauchaos import` a table of the column `sample` and the outputs, or the folders with their results."
    )


def import_(arguments: argparse.Namespace) -> None:
    sources = [each.absolute() for each in arguments.results]
    opened = OpenedStudy(arguments.study)
    samples = _samples(opened, opened.model(arguments.model))
    print(stored(samples, [row for source in sources for row in incoming(source, samples)]))


def add_to(commands: Any) -> None:
    out = commands.add_parser("export", help="write the samples that are still wanted, to solve them elsewhere")
    out.add_argument("--to", type=Path, default=Path("samples"), metavar="FOLDER", help="(default: samples)")
    add_study_option(out, is_positional=True)
    back = commands.add_parser("import", help="read the results of exported samples into the store")
    back.add_argument("results", type=Path, nargs="+", help="tables with a column `sample`, or the exported folder")
    add_study_option(back, is_positional=False)
    for command, action in ((out, export), (back, import_)):
        command.add_argument("--model", help="which model, if the study has several")
        command.set_defaults(action=action)
