"""The lines that end a run which succeeded."""

import os
from pathlib import Path
from typing import Any

from tauchaos.cli.locations import TYPED_IN_VARIABLE
from tauchaos.settings.study import Study
from tauchaos.stages.records import read_note


def from_where_typed(path: str | Path) -> str:
    typed_in, path = os.environ.get(TYPED_IN_VARIABLE, Path.cwd()), Path(path).absolute()
    return os.path.relpath(path, typed_in) if path.is_relative_to(typed_in) else str(path)


def _table(pages: dict[str, dict[str, Any]]) -> list[str]:
    """The paper's settings are fixed, so warnings with advice on changing them would only alarm."""
    rows = [["Experiment", "Solves", "Mean", "Deviation"], *([name, *page["brief"]] for name, page in pages.items())]
    width = max(len(row[0]) for row in rows)
    return [
        "",
        *(f"{name:{width}}" + "".join(f"{cell:>11}" for cell in cells) for name, *cells in rows),
        "These are the largest estimated errors for τ from 0 to 1, as shares of the largest deviation.",
        "They leave out the modes that an experiment drops. The report says more about each.",
    ]


def _descriptions(pages: dict[str, dict[str, Any]]) -> list[str]:
    lines = []
    for name, page in pages.items():
        texts = [*page["answers"], "", *page["description"], *page["accuracy"], *page["more"]]
        texts += [f"Warning: {text}" for text in page["warnings"]]
        lines += ["", name, *(f"  {text}".rstrip() for text in texts)]
    return lines


def summary(study: Study, jobs: dict[str, int]) -> list[str]:
    """`jobs` are the rules that ran. Only those two vouch for a report that is up to date."""
    root, lines, has_report = Path(study.root), [], bool({"page", "manifest"} & set(jobs))
    if has_report:
        pages = {each.name: read_note(root / "work" / each.name / "page.json") for each in study.reported}
        lines += [*(_table if study.settings.paper else _descriptions)(pages), ""]
    for rule in sorted({"publish", "verify"} & set(jobs)):
        lines.append((root / "logs" / rule / f"{rule}.log").read_text(encoding="utf-8").strip())
    place = from_where_typed(root)
    return [*lines, f"The results are in {place}." + f" Open {place}/report.html." * has_report]
