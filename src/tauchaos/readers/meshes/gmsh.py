"""Gmsh's formats 2.2 and 4.1, as text or binary. meshio fails on several of their ordinary uses."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.readers.meshes.cells import kinds
from tauchaos.readers.meshes.source import Source, rows_of, whole

POINT = 15
INT, SIZE, REAL = "<i4", "<u8", "<f8"
# A type, and for each of its cells a row: its number, physical group and entity, then its nodes.
Block = tuple[int, Array]


def version(content: bytes) -> str | None:
    found = re.search(rb"\$MeshFormat\s+(\d(?:\.\d)?)\s", content[:10_000])
    return found and found[1].decode()


class _Numbers:
    """A section's numbers, one after another."""

    def __init__(self, body: bytes, is_binary: bool) -> None:
        self._body, self._at, self.is_binary = body, 0, is_binary
        self._text = np.array([] if is_binary else body.split(), dtype=float)

    def take(self, count: int, kind: str | list[tuple]) -> Array:
        start, step = self._at, np.dtype(kind).itemsize if self.is_binary else 1
        self._at += int(count) * step
        if not start <= self._at <= (len(self._body) if self.is_binary else len(self._text)):
            raise ValueError("a section ends too early")
        found = np.frombuffer(self._body, kind, count, start) if self.is_binary else self._text[start : self._at]
        return whole(found) if kind in (INT, SIZE) else found

    def one(self, kind: str) -> int:
        return int(self.take(1, kind)[0])

    def rest(self) -> Array:
        return self.take((len(self._body) - self._at) // 4 if self.is_binary else len(self._text) - self._at, INT)

    def numbered(self, count: int, width: int) -> tuple[Array, Array]:
        """Rows of a whole number and `width` real ones."""
        if self.is_binary:
            rows = self.take(count, [("id", INT), ("values", REAL, (width,))])
            return rows["id"].astype(np.int64), rows["values"]
        rows = self.take(count * (width + 1), REAL).reshape(count, width + 1)
        return whole(rows[:, 0]), rows[:, 1:]


def _sections(content: bytes) -> Iterator[tuple[str, bytes]]:
    at, opening = 0, re.compile(rb"\$(\w+)[ \t]*\r?\n")
    while found := opening.search(content, at):
        if (end := content.find(b"$End" + found[1], found.end())) < 0:
            raise ValueError(f"its section ${found[1].decode():.40} has no end")
        yield found[1].decode(), content[found.end() : end]
        at = end + 4


def _width(element: int, path: str) -> int:
    if element != POINT and f"gmsh{element}" not in kinds():
        raise InputError(
            f"{path} has cells of Gmsh's type {element}, which cannot be read. Save the mesh with order 1 or 2."
        )
    return 1 if element == POINT else len(kinds()[f"gmsh{element}"].nodes)


def _nodes_2(body: bytes, is_binary: bool) -> tuple[Array, Array]:
    count, _, rest = body.lstrip().partition(b"\n")
    return _Numbers(rest, is_binary).numbered(int(count), 3)


def _elements_2(body: bytes, is_binary: bool, path: str) -> list[Block]:
    count, _, rest = body.lstrip().partition(b"\n")
    flat = _Numbers(rest, is_binary).rest()
    items, at, found, widths = flat.tolist(), 0, list[tuple[int, int, int, int]](), dict[int, int]()
    while at < len(items):
        # Binary cells share a head of type, count and tags. A line of text has its number first.
        element, cells, tags = items[at : at + 3] if is_binary else (items[at + 1], 1, items[at + 2])
        width = widths.get(element) or widths.setdefault(element, _width(element, path))
        start, step, lead = (at + 3, 1 + tags + width, 1) if is_binary else (at, 3 + tags + width, 3)
        if min(cells, tags) < 0 or (at := start + cells * step) > len(items):
            raise ValueError("its cells end too early")
        found += [(element, tags, each, each + lead) for each in range(start, at, step)]
    if len(found) != int(count):
        raise ValueError(f"it has {len(found):,} cells where it announces {int(count):,}")
    table, blocks = np.array(found, dtype=np.int64).reshape(-1, 4), []
    for low, high in pairwise(np.flatnonzero(np.diff(table[:, 0], prepend=-1, append=-1))):
        (element, *_), tags, start, first = table[low:high].T
        labels = [np.where(tags > place, flat[first + np.minimum(place, tags)], 0) for place in (0, 1)]
        nodes = flat[(first + tags)[:, None] + np.arange(widths[element])]
        blocks.append((int(element), np.column_stack([flat[start], *labels, nodes])))
    return blocks


def _groups_4(numbers: _Numbers) -> dict[tuple[int, int], int]:
    """The first physical group of each entity, by its dimension and number."""
    groups = {}
    for dimension, count in enumerate(numbers.take(4, SIZE)):
        for _ in range(count):
            entity = numbers.one(INT)
            numbers.take(6 if dimension else 3, REAL)
            groups[dimension, entity] = int([*numbers.take(numbers.one(SIZE), INT), 0][0])
            numbers.take(numbers.one(SIZE) if dimension else 0, INT)
    return groups


def _nodes_4(numbers: _Numbers) -> tuple[Array, Array]:
    ids, points = [], []
    for _ in range(numbers.take(4, SIZE)[0]):
        (dimension, _, is_parametric), count = numbers.take(3, INT).tolist(), numbers.one(SIZE)
        ids.append(numbers.take(count, SIZE))
        width = 3 + dimension * bool(is_parametric)
        points.append(numbers.take(count * width, REAL).reshape(count, width)[:, :3])
    return np.concatenate(ids), np.concatenate(points)


def _elements_4(numbers: _Numbers, groups: dict[tuple[int, int], int], path: str) -> list[Block]:
    blocks, (block_count, total, *_) = [], numbers.take(4, SIZE)
    for _ in range(block_count):
        (dimension, entity, element), count = numbers.take(3, INT).tolist(), numbers.one(SIZE)
        width = 1 + _width(element, path)
        rows = numbers.take(count * width, SIZE).reshape(count, width)
        blocks.append((element, np.insert(rows, [1, 1], [groups.get((dimension, entity), 0), entity], axis=1)))
    if (found := sum(len(rows) for _, rows in blocks)) != total:
        raise ValueError(f"it has {found:,} cells where it announces {total:,}")
    return blocks


def _once_each(blocks: list[Block]) -> list[Block]:
    """Format 2.2 repeats a cell for each of its physical groups."""
    kept = list(blocks)
    for element in {element for element, _ in blocks}:
        places = [place for place, block in enumerate(blocks) if block[0] == element]
        nodes = np.sort(np.concatenate([blocks[place][1][:, 3:] for place in places]), axis=1)
        is_first = np.zeros(len(nodes), dtype=bool)
        is_first[np.unique(nodes.view(f"V{nodes[0].nbytes}"), return_index=True)[1]] = True
        for place, mask in zip(
            places, np.split(is_first, np.cumsum([len(blocks[i][1]) for i in places])), strict=False
        ):
            kept[place] = element, blocks[place][1][mask]
    return [block for block in kept if len(block[1])]


def _view(body: bytes, is_binary: bool, ids: Array) -> dict[str, Array]:
    """Values under a name, if there is one for each of `ids`."""
    heads = []
    for _ in range(3):
        count, _, body = body.partition(b"\n")
        *head, body = body.split(b"\n", min(int(count), 100))
        heads.append(head)
    own, values = _Numbers(body, is_binary).numbered(int(heads[2][2]), int(heads[2][1]))
    is_whole = values.shape[1] == 1 and np.isin(ids, own).all()
    return {heads[0][0].decode(errors="replace").strip('"\r '): values[rows_of(own, ids, ""), 0]} if is_whole else {}


def read_gmsh(path: str, content: bytes) -> Source:
    sections = list(_sections(content))
    named = dict(sections)
    number, binary, size = named["MeshFormat"].split()[:3]
    if (is_binary := binary == b"1") and (size != b"8" or b"\n\x01\0\0\0" not in named["MeshFormat"]):
        raise InputError(f"{path} is binary, from another kind of machine. Save it as text.")
    for name in ("Nodes", "Elements"):
        if sum(each == name for each, _ in sections) != 1:
            raise InputError(f"{path} needs exactly one section ${name}. Mesh the model, and save it in one piece.")
    if number.startswith(b"2"):
        (ids, vertices), blocks = _nodes_2(named["Nodes"], is_binary), _elements_2(named["Elements"], is_binary, path)
    else:
        has_groups = "Entities" in named and "PartitionedEntities" not in named
        groups = _groups_4(_Numbers(named["Entities"], is_binary)) if has_groups else {}
        ids, vertices = _nodes_4(_Numbers(named["Nodes"], is_binary))
        blocks = _elements_4(_Numbers(named["Elements"], is_binary), groups, path)
    blocks = [(element, rows) for element, rows in blocks if element != POINT and len(rows)]
    if not blocks:
        return Source(vertices, [])
    dimensions = [kinds()[f"gmsh{element}"].dimension for element, _ in blocks]
    top = max(dimensions)
    lower = sum(len(rows) for (_, rows), each in zip(blocks, dimensions, strict=True) if each < top)
    blocks = _once_each([block for block, each in zip(blocks, dimensions, strict=True) if each == top])
    cell_ids, physical, entities = np.concatenate([rows[:, :3] for _, rows in blocks]).T
    found = rows_of(ids, np.concatenate([rows[:, 3:].ravel() for _, rows in blocks]), path)
    pieces = np.split(found, np.cumsum([rows[:, 3:].size for _, rows in blocks]))
    cells = [
        (f"gmsh{element}", each.reshape(len(rows), -1)) for (element, rows), each in zip(blocks, pieces, strict=False)
    ]
    source = Source(vertices, cells, lower, ids={"cells": cell_ids, "vertices": ids})
    source.cell_data = {"gmsh:physical": physical, "gmsh:geometrical": entities}
    for name, body in sections:
        source.point_data |= _view(body, is_binary, ids) if name == "NodeData" else {}
        source.cell_data |= _view(body, is_binary, cell_ids) if name == "ElementData" else {}
    return source
