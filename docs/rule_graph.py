"""Draws docs/rules.svg from Snakemake's rule graph of config/test.yaml. `make graph` runs it; it needs Graphviz."""

import re
import subprocess
import sys
from pathlib import Path

REPOSITORY = Path(__file__).parents[1]
# Every result feeds these two, so their arrows would hide the rest.
LEFT_OUT = {"all", "manifest"}
SOLVING = ("solve", "solve_and_reduce")


def edges(folder: Path) -> set[tuple[str, str]]:
    """The tables and the figures are one box."""
    words = [sys.executable, "-m", "snakemake", "--rulegraph", "--configfile", "config/test.yaml"]
    graph = subprocess.run(words, cwd=folder, check=True, capture_output=True, text=True).stdout
    names = {
        number: "tables and figures" if re.search("table|figure", name) else name
        for number, name in re.findall(r'(\d+)\[label = "(\w+)"', graph)
    }
    found = {(names[tail], names[head]) for tail, head in re.findall(r"(\d+) -> (\d+)", graph)}
    return {edge for edge in found if edge[0] != edge[1] and not LEFT_OUT.intersection(edge)}


def main() -> None:
    lines = [
        "digraph rules { bgcolor=white; ranksep=0.35; edge [color=gray45, arrowsize=0.7];",
        'node [shape=box, style="rounded,filled", fillcolor="#e8f0f8", color="#0072b2", fontname=Helvetica];',
        *(f'{name} [fillcolor="#fde9c8", color="#d55e00"];' for name in SOLVING),
        *(f'"{tail}" -> "{head}";' for tail, head in sorted(edges(REPOSITORY))),
        "}",
    ]
    subprocess.run(["dot", "-Tsvg", "-o", REPOSITORY / "docs/rules.svg"], input="\n".join(lines), text=True, check=True)


if __name__ == "__main__":
    main()
