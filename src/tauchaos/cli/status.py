"""`tauchaos status`: what is solved, failed and left. `tauchaos reuse`: take over an earlier version's solves."""

import argparse
from pathlib import Path
from typing import Any

from tauchaos.cli.opening import OpenedStudy, add_study_option
from tauchaos.common.checks import InputError
from tauchaos.store.holdings import Holding, earlier_versions, segments, solve_count
from tauchaos.store.notes import Notes
from tauchaos.store.segments import Store, node_keys


def _size(folder: Path) -> str:
    size = sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
    return next(
        f"{size / 1000**power:.3g} {unit}"
        for power, unit in enumerate(("B", "kB", "MB", "GB", "TB"))
        if size < 999.5 * 1000**power
    )


def status(arguments: argparse.Namespace) -> None:
    opened = OpenedStudy(arguments.study)
    for model in opened.study.models.values():
        print(f"Model {model.name}: {solve_count(model.folder):,} solves in {model.folder}.")
        for run in opened.runs_of(model):
            if (design := opened.design(run)) is None:
                print(f"  {run.name}: at most {run.design.size:,} left; its nodes are not drawn yet.")
                continue
            held = Holding.of(run.spec, design)
            solved, failed, left = held.is_solved.sum(), len(held.failures), len(held.left)
            print(f"  {run.name}: {solved:,} solved, {failed:,} failed, {left:,} left.")
            for failure in held.failures:
                print(f"    {failure}")
        for folder in earlier_versions(model.folder, model.made_for):
            print(f"  An earlier version has {solve_count(folder):,} solves in {folder}; see `tauchaos reuse --help`.")
    print(f"The store {opened.study.settings.store} takes {_size(Path(opened.study.settings.store))}.")


def reuse(arguments: argparse.Namespace) -> None:
    opened = OpenedStudy(arguments.study)
    model = opened.model(arguments.model)
    earlier = earlier_versions(model.folder, model.made_for)
    if not arguments.source and not earlier:
        raise InputError(
            f"The store has no solves of an earlier {model.name} with the same inputs. "
            "If a folder from an older release has them, name it with --from."
        )
    source = model.folder.with_name(Path(arguments.source).name) if arguments.source else earlier[0]
    if source == model.folder or not solve_count(source):
        raise InputError(f"{source} holds no solves of another version. `tauchaos status` lists those that do.")
    if (Notes(source).read("made-for") or model.made_for)["inputs"] != model.made_for["inputs"]:
        raise InputError(f"The solves in {source} were made with other inputs, so they cannot be reused.")
    store, notes, count = Store(model.folder), Notes(model.folder), 0
    if solve_count(model.folder) and list(notes.sizes.items()) != list(Notes(source).sizes.items()):
        raise InputError(f"The solves in {source} have other outputs than the model has now. They cannot be reused.")
    if sizes := Notes(source).sizes:
        notes.write("outputs", sizes)
    for nodes, values in segments(source):
        if (is_new := store.locate(node_keys(nodes)) == "").any():
            store.save(nodes[is_new], values[is_new])
            count += int(is_new.sum())
    print(f"Took {count:,} solves from {source} as those of {model.name} as it is now. `tauchaos run` solves the rest.")


def add_to(commands: Any) -> None:
    command = commands.add_parser("status", help="show what is solved, failed and left")
    add_study_option(command, is_positional=True)
    command.set_defaults(action=status)
    text = "declare an earlier version's solves still valid, as after mending a solver that failed at a few nodes"
    command = commands.add_parser("reuse", help=text, description=text.capitalize() + ".")
    add_study_option(command, is_positional=True)
    command.add_argument("--model", help="which model, if the study has several")
    command.add_argument(
        "--from", dest="source", metavar="FOLDER", help="its folder in the store (default: the latest)"
    )
    command.set_defaults(action=reuse)
