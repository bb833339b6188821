"""A table as CSV and as LaTeX."""

import csv
import io
import re
from pathlib import Path
from typing import Any

from tauchaos.common.atomic import write_text

HEADINGS = {
    "tau": "τ",
    "mean_error": "mean",
    "variance_error": "variance",
    "std_error": "deviation",
    "paper_mean_error": "mean (paper)",
    "paper_variance_error": "variance (paper)",
    "paper_nodes": "nodes (paper)",
    "mean_standard_error": "reference's s.e., mean",
    "variance_standard_error": "reference's s.e., variance",
    "std_standard_error": "reference's s.e., std",
}
_LATEX = {"τ": r"$\tau$", "σ": r"$\sigma$", "\\": r"\textbackslash{}", "~": r"\~{}", "^": r"\^{}"}


def heading(column: str) -> str:
    return HEADINGS.get(column, column.replace("_", " "))


def shown(column: str, cell: str) -> str:
    """A CSV cell as a reader should see it."""
    if not cell:
        return "–"
    if column.endswith(("_error", "_estimate")):
        return f"{float(cell):.2e}"
    return f"{int(cell):,}" if column.endswith(("nodes", "solves")) else cell


def read_rows(path: str | Path) -> list[dict[str, str]]:
    with Path(path).open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def displayed(path: str | Path) -> tuple[list[str], list[list[str]]]:
    """The headings and cells. The caption carries the note on reduced sizes."""
    rows = read_rows(path)
    columns = [column for column in rows[0] if column != "reduced"]
    return [heading(column) for column in columns], [[shown(column, row[column]) for column in columns] for row in rows]


def _escaped(text: str) -> str:
    return re.sub(r"[&%$#_{}\\~^τσ]", lambda found: _LATEX.get(found[0], "\\" + found[0]), text).replace("–", "--")


def write_table(table: list[str], rows: list[dict[str, Any]], caption: str, reduced: str) -> None:
    text = io.StringIO()
    columns = list(dict.fromkeys(column for row in rows for column in row)) + ["reduced"] * bool(reduced)
    writer = csv.DictWriter(text, columns, lineterminator="\n")
    writer.writeheader()
    for row in rows:
        cells = {
            name: f"{value:.6e}" if isinstance(value, float) and name != "tau" else value for name, value in row.items()
        }
        writer.writerow(cells | ({"reduced": reduced} if reduced else {}))
    write_text(Path(table[0]), text.getvalue())
    headings, body = displayed(table[0])
    lines = [" & ".join(map(_escaped, cells)) + r" \\" for cells in (headings, *body)]
    latex = [
        r"\begin{table}",
        r"\centering" + r"\scriptsize" * (len(headings) > 6),
        r"\begin{tabular}{l" + "r" * (len(headings) - 1) + "}",
        *(r"\hline", lines[0], r"\hline", *lines[1:], r"\hline"),
        r"\end{tabular}",
        rf"\caption{{{_escaped(f'{caption} {reduced}'.strip())}}}",
        r"\end{table}",
    ]
    write_text(Path(table[1]), "\n".join(latex) + "\n")
