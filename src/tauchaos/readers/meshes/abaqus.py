"""Abaqus and CalculiX meshes. meshio knows neither parts nor instances, and few of the elements."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.readers.meshes.cells import kinds
from tauchaos.readers.meshes.keywords import Keyword, keywords
from tauchaos.readers.meshes.source import Source, rows_of, whole
from tauchaos.readers.text import number

_FLAT = {"3": "triangle3", "4": "quad4", "6": "triangle6", "8": "quad8", "9": "quad9"}
_SOLID = {"4": "tetra4", "5": "pyramid5", "6": "wedge6", "8": "hexahedron8"}
_SOLID |= {"10": "tetra10", "15": "wedge15", "20": "hexahedron20"}
# An element's name is its family, a number, and letters for its formulation.
FAMILIES = {
    r"(?:CP[SE]|CPEG|CG?AX|(?:DCC?|AC|COH)(?:2D|AX)|D?S|STRI|(?:SF)?M3D)(\d)(?:[A-Z]*5?)": _FLAT,
    r"(?:(?:D?C|DCC|AC|EC|COH|F|Q)3D|SC|CSS)(\d+)[A-UW-Z]*": _SOLID,
    r"(?:T[23]D|DCC?1D|AC1D)(\d)[A-Z]*": {"2": "line2", "3": "line3"},
    r"(?:B|PIPE)[23](\d)[A-Z]*": {"1": "line2", "2": "line3", "3": "line2"},
    r"[SM]AX(\d)[A-Z]*": {"1": "line2", "2": "line3"},
}
NO_MATERIAL = re.compile(r"MASS|ROTARYI|HEATCAP|(?:SPRING|DASHPOT|GAP|CONN|DCOUP|JOINT|RB?[23]D|RAX)\w*")
# These make or move nodes and elements.
GENERATING = ("NGEN", "NFILL", "NCOPY", "NMAP", "ELGEN", "ELCOPY", "IMPORT", "SYMMETRICMODELGENERATION", "SYSTEM")
WRITE_OUT = "Write the mesh out with every node and element listed."


@dataclass
class _Body:
    """A part, an instance of one with its `placement`, or what lies outside both."""

    name: str = ""
    nodes: list[Keyword] = field(default_factory=list)
    elements: list[tuple[str, Keyword]] = field(default_factory=list)
    placement: Keyword | None = None
    sets: list[Keyword] = field(default_factory=list)


def _kind(keyword: Keyword) -> str | None:
    name = keyword.options.get("TYPE", "").upper()
    for pattern, by_number in FAMILIES.items():
        if (found := re.fullmatch(pattern, name)) and found[1] in by_number:
            return by_number[found[1]]
    if NO_MATERIAL.fullmatch(name):
        return None
    raise InputError(
        f"{keyword.where}: elements of type {name!r} cannot be read. "
        "Use continuum, shell, truss or beam elements of order 1 or 2, or give their centres as a table."
    )


def _numbers(keyword: Keyword) -> tuple[Array, Array]:
    """All its numbers, and how many each line has. An empty place is 0."""
    lines = [line.rstrip(", \t") for line in keyword.lines]
    cells = ",".join(lines).split(",") if lines else []
    try:
        values = np.array(cells, dtype=float)
    except ValueError:
        found = [number(cell.strip() or "0") for cell in cells]
        if None in found:
            raise InputError(
                f"{keyword.where}: {cells[found.index(None)].strip():.40} is no number. {WRITE_OUT}"
            ) from None
        values = np.array(found)
    return values, np.array([line.count(",") + 1 for line in lines], dtype=int)


def _nodes(keyword: Keyword) -> tuple[Array, Array]:
    if keyword.options.get("SYSTEM", "R").upper() != "R":
        raise InputError(f"{keyword.where}: the nodes have cylindrical or spherical coordinates. Use Cartesian ones.")
    values, counts = _numbers(keyword)
    places = np.minimum((np.cumsum(counts) - counts)[:, None] + np.arange(4), len(values) - 1)
    rows = np.where(np.arange(4) < counts[:, None], values[places], 0)
    return whole(rows[:, 0]), rows[:, 1:]


def _elements(kind: str, keyword: Keyword) -> Array:
    """A row for each: its number, then its nodes."""
    (values, counts), width = _numbers(keyword), 1 + len(kinds()[kind].nodes)
    if kind.startswith("line") and (counts == width + 1).all():  # a beam may name a node for its orientation
        values, counts = values.reshape(-1, width + 1)[:, :width].ravel(), counts - 1
    if len(values) % width or not np.isin(np.arange(width, len(values), width), np.cumsum(counts)).all():
        raise InputError(f"{keyword.where}: not every {keyword.options['TYPE']} has {width - 1} nodes. Check the type.")
    rows = whole(values).reshape(-1, width)
    return rows[:, [0, 1, 3, 2]] if kind == "line3" else rows


def _placed(points: Array, placement: Keyword | None) -> Array:
    """An instance is moved first, and then turned about an axis through two points."""
    from scipy.spatial.transform import Rotation

    if placement is None or not placement.lines:
        return points
    values, counts = _numbers(placement)
    for line in np.split(values, np.cumsum(counts)[:-1]):
        if len(line) <= 3:
            points = points + np.pad(line, (0, 3 - len(line)))
        elif len(line) == 7 and (length := np.linalg.norm(axis := line[3:6] - line[:3])):
            points = Rotation.from_rotvec(axis / length * line[6], degrees=True).apply(points - line[:3]) + line[:3]
        elif len(line) != 7 or line[6]:
            raise InputError(f"{placement.where}: a rotation needs two different points and an angle. Correct it.")
    return points


def _smallest_sets(body: _Body, ids: Array, names: Array) -> Array:
    """For each element, the smallest set that has it. `names` are those of the *ELEMENT lines."""
    members, sets = {name.upper(): names == name for name in set(names) - {""}}, {n.upper(): n for n in set(names)}
    for keyword in body.sets:
        name = keyword.options.get("ELSET", "")
        own, sets[name.upper()] = members.setdefault(name.upper(), np.zeros(len(ids), dtype=bool)), name
        rows = [line.upper().replace(",", " ").split() for line in keyword.lines]
        if "GENERATE" in keyword.options:
            for first, last, step in ((*map(int, row), 1)[:3] for row in rows):
                own |= (first <= ids) & (ids <= last) & ((ids - first) % max(step, 1) == 0)
        else:
            own |= np.isin(ids, [int(word) for row in rows for word in row if word.isdecimal()])
            for inner in {word for row in rows for word in row} & members.keys():
                own |= members[inner]
    found = np.full(len(ids), "", dtype=object)
    for name in sorted(members, key=lambda name: (-members[name].sum(), name)):
        found[members[name]] = sets[name]
    return found


def _bodies(path: str) -> list[_Body]:
    parts, bodies = dict[str, _Body](), [body := _Body()]
    for keyword in keywords(path):
        name, part = keyword.options.get("NAME", ""), keyword.options.get("PART", "")
        if keyword.name in GENERATING and (keyword.lines or keyword.name != "SYSTEM"):
            raise InputError(f"{keyword.where}: *{keyword.name} cannot be followed here. {WRITE_OUT}")
        if keyword.name == "PART":
            body = parts[name.upper()] = _Body(name)
        elif keyword.name == "INSTANCE":
            if (own := parts.get(part.upper())) is None:
                raise InputError(f"{keyword.where}: the file has no part {part!r}. Include it.")
            bodies.append(body := _Body(name, list(own.nodes), list(own.elements), keyword, list(own.sets)))
        elif keyword.name in ("ENDPART", "ENDINSTANCE"):
            body = bodies[0]
        elif keyword.name == "ELSET":
            owners = [each for each in bodies[1:] if each.name.upper() == keyword.options.get("INSTANCE", "").upper()]
            (owners or [body])[0].sets.append(keyword)
        elif keyword.name == "NODE" and keyword.lines:
            body.nodes.append(keyword)
        elif keyword.name == "ELEMENT" and keyword.lines and (kind := _kind(keyword)):
            body.elements.append((kind, keyword))
    if len(bodies) == 1 and len(parts) > 1:
        raise InputError(
            f"{path} has the parts {', '.join(parts)}, but no instances that place them. Add the assembly."
        )
    return [*bodies, *parts.values()] if len(bodies) == 1 else [*bodies[1:], bodies[0]]


def read_abaqus(path: str) -> Source:
    bodies, source = _bodies(path), Source(np.empty((0, 3)), [])
    top = max((kinds()[kind].dimension for body in bodies for kind, _ in body.elements), default=0)
    vertices, node_ids, cell_ids, labels, count = [], [], [], list[tuple[str, Callable[[], Array]]](), 0
    for body in bodies:
        own = [(kind, each) for kind, each in body.elements if kinds()[kind].dimension == top]
        source.lower += sum(len(each.lines) for kind, each in body.elements if kinds()[kind].dimension < top)
        if not own:
            continue
        ids, points = map(
            np.concatenate, zip((np.empty(0, int), np.empty((0, 3))), *map(_nodes, body.nodes), strict=True)
        )
        tables = [_elements(*each) for each in own]
        found = count + rows_of(ids, np.concatenate([rows[:, 1:].ravel() for rows in tables]), path)
        pieces = np.split(found, np.cumsum([rows[:, 1:].size for rows in tables]))
        for (kind, _), rows, nodes in zip(own, tables, pieces, strict=False):
            source.blocks.append((kind, nodes.reshape(len(rows), -1)))
        cell_ids.append(np.concatenate([rows[:, 0] for rows in tables]))
        names = np.repeat([keyword.options.get("ELSET", "") for _, keyword in own], list(map(len, tables)))
        labels.append((body.name, partial(_smallest_sets, body, cell_ids[-1], names)))
        vertices.append(_placed(points, body.placement))
        node_ids.append(ids)
        count += len(ids)
    if vertices:
        source.vertices = np.concatenate(vertices)
        source.ids = {"cells": np.concatenate(cell_ids), "vertices": np.concatenate(node_ids)}
        source.cell_data["instance"] = np.repeat([name for name, _ in labels], list(map(len, cell_ids)))
        # A deck may have a set for each element, so these wait until they are wanted.
        source.cell_data["elset"] = lambda: np.concatenate([sets() for _, sets in labels]).astype(str)
    return source
