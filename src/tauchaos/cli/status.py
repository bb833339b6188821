"""`tauchaos status`: what is solved, failed and left. `tauchaos reuse`: take over an earlier version's solves."""

import argparse
import shutil
from pathlib import Path
from typing import Any

from tauchaos.cli.opening import OpenedStudy, add_study_option
from tauchaos.common.checks import InputError
from tauchaos.models.kinds.user import LAYOUT
from tauchaos.settings.study_model import StudyModel
from tauchaos.store.holdings import Holding, has_solves, segments, solve_count
from tauchaos.store.markers import renew
from tauchaos.store.notes import UNFINISHED, Notes
from tauchaos.store.reads import Reads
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
            if design.size:
                print(f"  {run.name}: {solved:,} solved, {failed:,} failed, {left:,} left.")
            for failure in held.failures:
                print(f"    {failure}")
        for folder in filter(has_solves, model.versions.alike()):
            print(
                f"  {solve_count(folder):,} solves in {folder} were made for other inputs, and count towards a budget."
            )
        for folder in model.versions.earlier(model.name):
            changed = ", ".join(model.versions.changes(folder, model.kind.parts())[:5]) or "its settings"
            print(f"  {solve_count(folder):,} solves in {folder} are from before a change of {changed}; see `reuse`.")
    print(f"The store {opened.study.settings.store} takes {_size(Path(opened.study.settings.store))}.")


def _copied(source: Path, model: StudyModel) -> int:
    store, count = Store(model.folder), 0
    for nodes, values in segments(source):
        if (is_new := store.locate(node_keys(nodes)) == "").any():
            store.save(nodes[is_new], values[is_new])
            count += int(is_new.sum())
    for name in ("designs", "given", "rounds"):
        if (source / name).is_dir() and not (model.folder / name).exists():
            shutil.copytree(source / name, model.folder / name)
    return count


def _of_one_version(newest: Path, folders: list[Path], model: StudyModel) -> list[Path]:
    """The folders whose solves were made by the same files, for any inputs."""

    def files(folder: Path) -> dict[str, Any]:
        return {name: each["state"] for name, each in Reads(folder, model.kind.ignores).all().items()}

    solver, seen = (Notes(newest).read("solver") or {}).get("digest"), files(newest)
    return [newest] + [
        each
        for each in folders
        if each != newest
        and solver
        and (Notes(each).read("solver") or {}).get("digest") == solver
        and all(seen.get(name, state) == state for name, state in files(each).items())
    ]


def reuse(arguments: argparse.Namespace) -> None:
    model = OpenedStudy(arguments.study).model(arguments.model)
    notes, earlier = Notes(model.folder), model.versions.earlier(model.name)
    if notes.read("differs") is not None and not arguments.source:
        notes.remove("differs")
        notes.write(UNFINISHED, True)
        print(f"The stored solves of {model.name} count as they are. `tauchaos run` solves the rest.")
        return
    if not arguments.source and not earlier:
        raise InputError(
            f"The store has no solves of an earlier {model.name}. If a folder has them, name it with --from."
        )
    newest = model.folder.with_name(Path(arguments.source).name) if arguments.source else earlier[0]
    if newest == model.folder or not solve_count(newest):
        raise InputError(f"{newest} holds no solves of another version. `tauchaos status` lists those that do.")
    sources = _of_one_version(newest, earlier, model)
    same = [
        each
        for each in sources
        if (Notes(each).read("made-for") or model.made_for)["inputs"] == model.made_for["inputs"]
    ]
    if not same and (LAYOUT in model.versions.changes(newest, model.kind.parts()) or not (newest / "given").is_dir()):
        raise InputError(f"The solves in {newest} were made with other inputs, so they cannot be reused.")
    if solve_count(model.folder) and list(notes.sizes.items()) != list(Notes(newest).sizes.items()):
        raise InputError(f"The solves in {newest} have other outputs than the model has now. They cannot be reused.")
    if sizes := Notes(newest).sizes:
        notes.write("outputs", sizes)
    others = [each for each in sources if each not in same]
    count = sum(_copied(each, model) for each in same) + sum(map(solve_count, others))
    also = {name for each in (model.folder, *sources) for name in Notes(each).read("also") or []}
    notes.write("also", sorted(also | {each.name for each in others}))
    for each in sources:
        Reads(model.folder, model.kind.ignores).take_over(each)
    model.describe(model.folder)
    notes.write(UNFINISHED, True)
    renew(model.marker)
    print(f"Took {count:,} solves from {newest} as those of {model.name} as it is now. `tauchaos run` solves the rest.")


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
