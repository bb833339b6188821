import ast
import re
from graphlib import TopologicalSorter

from helpers import REPOSITORY

SOURCE = REPOSITORY / "src"


def imports():
    """Of each module inside a subpackage, also those within functions."""
    files = {
        ".".join(each.relative_to(SOURCE).with_suffix("").parts): each for each in SOURCE.glob("tauchaos/*/**/*.py")
    }
    files = {name.removesuffix(".__init__"): path for name, path in files.items()}
    found = {name: set() for name in files}
    for name, path in files.items():
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.ImportFrom):
                inner = [f"{node.module}.{each.name}" for each in node.names]
                found[name] |= {each if each in files else node.module for each in inner} & set(files)
    return found


def test_no_import_points_upwards_or_runs_in_a_circle():
    table = re.findall(r"^\| (`.*?/`) \|", (REPOSITORY / "docs/architecture.md").read_text(), re.MULTILINE)
    order, graph = [*re.findall(r"\w+", " ".join(table)), "template"], imports()
    height = {name: order.index(name.split(".")[1]) for name in graph}
    assert [(name, used) for name, each in graph.items() for used in each if height[used] > height[name]] == []
    assert len(list(TopologicalSorter(graph).static_order())) > 200
