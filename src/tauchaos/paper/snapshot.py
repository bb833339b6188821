"""The published snapshot of a run, and the check of a new run against it."""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from tauchaos.common.atomic import write_text
from tauchaos.common.checks import InputError
from tauchaos.paper.items import Item
from tauchaos.paper.table_files import displayed, read_rows

RELATIVE_TOLERANCE = 0.02
# Sparse-grid weights magnify the scattering solver's round-off, which differs between processors.
ABSOLUTE_TOLERANCE = {"scattering": 1e-6, "diffusion": 1e-10}
CHANGED_PIXELS = 0.005


def _markdown(text: str) -> str:
    return "".join(f"\\{sign}" if sign in "\\`*_[]<>|" else sign for sign in text)


def _index(root: Path, listed: list[Item]) -> str:
    manifest = json.loads((root / "manifest.json").read_text(encoding="utf-8"))
    lines = [
        "# Published results",
        "",
        f"The tables and figures of arXiv:2010.07863, regenerated from {manifest['solves']['solved']:,} solves by "
        "`make publish`. `make verify` checks a new run against them. [docs/paper.md](../../docs/paper.md) "
        "explains where they differ from the paper, and [manifest.json](manifest.json) has the settings, "
        "versions and times.",
    ]
    for item in listed:
        path = Path(item.file).relative_to(root).as_posix()
        lines += [
            "",
            f"## {_markdown(item.title)}",
            "",
            _markdown(f"{item.caption} {item.reduced}".strip()),
            "",
        ]
        if item.kind == "figure":
            lines.append(f'<img src="{path}" alt="{item.title}" width="640">')
            continue
        headings, rows = displayed(item.file)
        lines += [f"| {' | '.join(map(_markdown, cells))} |" for cells in (headings, ["---:"] * len(headings), *rows)]
        lines += ["", f"[CSV]({path}), [LaTeX]({path.removesuffix('.csv')}.tex)"]
    return "\n".join(lines) + "\n"


def publish(manifest: str, snapshot: str, listed: list[Item]) -> None:
    if snapshot == "results/published" and any(item.reduced for item in listed):
        raise InputError("This run is reduced, and results/published holds the full one. Use `make publish`.")
    index, target = _index(Path(manifest).parent, listed), Path(snapshot)
    for item in listed:
        for suffix in (".csv", ".tex") if item.kind == "table" else (".png",):
            source = Path(item.file).with_suffix(suffix)
            (target / source.parent.name).mkdir(parents=True, exist_ok=True)
            shutil.copyfile(source, target / source.parent.name / source.name)
    shutil.copyfile(manifest, target / "manifest.json")
    write_text(target / "README.md", index)
    print(f"Copied {len(listed)} tables and figures to {snapshot}.")


def _table_differences(new: Path, old: Path) -> Iterator[str]:
    ours, theirs = read_rows(new), read_rows(old)
    if [list(row) for row in ours] != [list(row) for row in theirs]:
        yield "the rows or columns differ"
        return
    for line, (row, known) in enumerate(zip(ours, theirs, strict=True), 2):
        floor = ABSOLUTE_TOLERANCE[
            "scattering" if "scattering" in new.name + row.get("experiment", row.get("model", "")) else "diffusion"
        ]
        for column, cell in row.items():
            if column.endswith(("_error", "_estimate")) and cell and known[column]:
                same = bool(np.isclose(float(cell), float(known[column]), rtol=RELATIVE_TOLERANCE, atol=floor))
            else:
                same = cell == known[column]
            if not same:
                yield f"line {line}, {column} is {cell}, against {known[column]}"


def _figure_differences(new: Path, old: Path) -> Iterator[str]:
    from matplotlib.image import imread

    ours, theirs = imread(new), imread(old)
    changed = (np.abs(ours - theirs).max(axis=2) > 0.1).mean() if ours.shape == theirs.shape else 1
    if changed > CHANGED_PIXELS:
        yield f"{changed:.1%} of the pixels differ"


def verify(manifest: str, snapshot: str, listed: list[Item]) -> None:
    root = Path(manifest).parent
    made = {Path(item.file).relative_to(root) for item in listed}
    known = {
        path.relative_to(snapshot)
        for pattern in ("tables/*.csv", "figures/*.png")
        for path in Path(snapshot).glob(pattern)
    }
    differences = [f"{path}: only in {root if path in made else snapshot}" for path in sorted(made ^ known)]
    for path in sorted(made & known):
        compare = _table_differences if path.suffix == ".csv" else _figure_differences
        differences += [f"{path}: {each}" for each in compare(root / path, snapshot / path)]
    if differences:
        raise InputError(
            "\n".join([f"{root} differs from {snapshot} in {len(differences)} places:", *differences[:30]])
        )
    print(f"All {len(made)} tables and figures agree with {snapshot}.")
