"""Samples that leave for a solver elsewhere, and their results on the way into the store. All rows go in, or none."""

import re
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, cast

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.common.digests import digest
from tauchaos.readers.tables import BAD_VALUE, Table, read_table
from tauchaos.settings.study_model import StudyModel
from tauchaos.store.holdings import Holding
from tauchaos.store.markers import renew
from tauchaos.store.notes import Notes
from tauchaos.store.segments import Store
from tauchaos.surrogate.failures import Failure
from tauchaos.surrogate.outputs import Sizes
from tauchaos.surrogate.solving import Caller, EachSample, described, samples_of

MOST_NAMED = 8
# A spreadsheet may keep only so many digits of an input.
ROUNDING = 1e-4


@dataclass(frozen=True)
class Sample:
    number: int
    key: int
    node: Array
    values: Callable[[Array], dict[str, Array]]
    is_wanted: bool
    may_fail: bool

    def inputs(self) -> dict[str, Any]:
        return samples_of(self.values(self.node[None]))[0]

    def columns(self) -> dict[str, float]:
        found: dict[str, float] = {}
        for name, each in self.inputs().items():
            found |= (
                {f"{name}_{i}": value for i, value in enumerate(each.tolist(), 1)} if np.ndim(each) else {name: each}
            )
        return found


@dataclass
class Samples:
    """A sample's name stands for the model and the node. Its first letter keeps it text in a spreadsheet."""

    model: StudyModel
    by_name: dict[str, Sample] = field(default_factory=dict)
    # Whether later rounds are still to be drawn.
    has_more: bool = False

    def add(self, design: Any, held: Holding, values: Callable[[Array], dict[str, Array]], may_fail: bool) -> None:
        wanted = set(held.left.tolist() if may_fail else np.flatnonzero(~held.is_solved).tolist())
        for number, (key, node) in enumerate(zip(held.keys.tolist(), design.nodes(0, design.size), strict=True)):
            sample = Sample(number, key, node, values, number in wanted, may_fail)
            self.by_name.setdefault(f"s{digest([self.model.identity, key])[:12]}", sample)


@dataclass(frozen=True)
class Row:
    """`result` is None for a solve that failed. `inputs` are those that a table repeats, each with its rounding."""

    where: str
    name: str
    result: Any
    inputs: dict[str, tuple[float, float]] = field(default_factory=dict)


def named_outputs(names: list[str], values: Array) -> dict[str, Array]:
    """Columns such as head_1, head_2 make one output."""
    stems = [re.sub(r"[_ ]?\d+$", "", name) or "output" for name in names]
    owners = np.array([stem if stems.count(stem) > 1 else name for stem, name in zip(stems, names, strict=True)])
    return {str(owner): values[owners == owner] for owner in dict.fromkeys(owners)}


def output_columns(table: Table, others: list[str]) -> list[str]:
    """In the order of their stems, and then of their numbers."""
    if not (outputs := [name for name in table.names if name not in (*others, "")]):
        raise InputError(f"{table.path} has no column of outputs. Add one for each.")
    stems = [name.rstrip("0123456789") for name in outputs]
    order = {name: (stems.index(stem), int(name[len(stem) :] or 0)) for name, stem in zip(outputs, stems, strict=True)}
    return sorted(outputs, key=order.__getitem__)


def _half_digit(cell: str) -> float:
    mantissa, _, exponent = cell.lower().replace(",", ".").replace("d", "e").partition("e")
    return 0.5 * 10.0 ** (int(exponent or 0) - len(mantissa.partition(".")[2]))


def results_table(path: Path, inputs: list[str]) -> Table:
    return read_table(
        path, ("sample", *map(str.casefold, inputs[:8])), is_kept=lambda row: is_sample(row.get("sample", ""))
    )


def is_sample(cell: str) -> bool:
    return bool(re.fullmatch(r"[sS][0-9a-fA-F]{12}", cell))


def from_table(table: Table, samples: Samples) -> Iterator[Row]:
    """A row with no result at all is left for a later batch."""
    own = {name.casefold(): name for name in cast(Any, samples.model.kind).columns()}
    outputs, path = output_columns(table, [*own, "sample"]), Path(table.path)
    is_filled = list(map(any, zip(*map(table.cells, outputs), strict=True)))
    table = replace(table, rows=[row for row, kept in zip(table.rows, is_filled, strict=True) if kept])
    ids, inputs = table.cells("sample"), [name for name in table.names if name in own]
    cells = list(zip(*map(table.cells, outputs), strict=True))
    failed = [
        any(not each or BAD_VALUE.fullmatch(each) or each.lower().lstrip("+-") in ("inf", "failed") for each in row)
        for row in cells
    ]
    sound = Table(
        table.path, table.names, [row for row, bad in zip(table.rows, failed, strict=True) if not bad], table.delimiter
    )
    numbers = iter(sound.numbers(*inputs, *outputs) if sound.rows else np.empty((0, 0)))
    model = samples.model
    # An external model's first results decide whether its outputs have names.
    is_first = model.kind.settings["kind"] == "external" and not Store(model.folder).width()
    is_plain = not Notes(model.folder).sizes and not is_first
    headings = [table.headings[table.names.index(name)] for name in outputs]
    places = list(map(table.index, inputs))
    for (line, typed), name, bad in zip(table.rows, ids, failed, strict=True):
        given, values = (np.empty(0), None) if bad else np.split(next(numbers), [len(inputs)])
        result = values if values is None or is_plain else named_outputs(headings, values)
        yield Row(
            f"{path.name}, line {line}",
            name.lower(),
            result,
            {
                own[each]: (value, _half_digit(typed[at]))
                for each, at, value in zip(inputs, places, given, strict=False)
            },
        )


def _under_known_names(result: Any, sizes: Sizes) -> Any:
    """A folder's plain numbers, where an earlier table has named the outputs."""
    if not sizes or isinstance(result, Mapping):
        return result
    if len(sizes) > 1:
        raise InputError(
            f"Its numbers have no names, but earlier results have {', '.join(sizes)}. "
            "Import these as a table with the same columns."
        )
    return dict.fromkeys(sizes, result)


def from_folders(path: Path, samples: Samples) -> Iterator[Row]:
    """A folder that has no results yet is left for a later batch."""
    kind: Any = samples.model.kind
    read, sizes = kind.results(samples.model.listed_outputs, samples.model.folder), Notes(samples.model.folder).sizes
    for folder in [path] if path.name in samples.by_name else sorted(path.glob("s" + "[0-9a-f]" * 12)):
        try:
            yield Row(str(folder), folder.name, _under_known_names(read(folder), sizes))
        except InputError as error:
            if not str(error).startswith("it wrote no"):
                raise InputError(f"{folder}: {error} Nothing was imported.") from None


def _fault(row: Row, sample: Sample | None) -> str | None:
    if sample is None:
        return f"{row.name or 'a row with no name'} is no sample of this study as it is now"
    if row.result is None and not sample.may_fail:
        return "it has no finite result. Leave the row out, or set max_failures"
    own = sample.columns() if row.inputs else {}
    size = max(map(abs, own.values()), default=0)
    wrong = [
        name
        for name, (value, rounding) in row.inputs.items()
        if abs(value - own[name]) > rounding + ROUNDING * (abs(own[name]) + 1e-6 * size)
    ]
    return f"{wrong[0]} is {row.inputs[wrong[0]][0]:g}, but {row.name} has {own[wrong[0]]:g}" if wrong else None


def stored(samples: Samples, rows: list[Row], replaces: bool) -> str:
    """Checks every row, then stores them. It returns what happened, in words."""
    model = samples.model
    store, notes = Store(model.folder), Notes(model.folder)
    caller, faults, failed = Caller(notes.sizes, notes.read("codes")), [], {}
    caller.outputs = caller.outputs or store.width()
    found: dict[str, Array] = {}
    for row in rows:
        if fault := _fault(row, sample := samples.by_name.get(row.name)):
            faults.append(f"{row.where}: {fault}.")
        elif sample and row.result is None:
            failed[row.name] = row.where
        elif sample:
            try:
                values = caller(lambda _, row=row: EachSample([row.result]), sample.node[None], [sample.number])[0]  # type: ignore[misc]
            except InputError as error:
                faults.append(f"{row.where}: {str(error).partition('), ')[2]}")
                continue
            keys = np.array([sample.key], dtype=np.uint64)
            place = store.locate(keys)
            known = store.values(place, keys, sample.node[None])[0] if place[0] else found.setdefault(row.name, values)
            if not np.allclose(values, known, rtol=1e-9, atol=0):
                if place[0] and replaces:
                    found[row.name] = values
                else:
                    faults.append(f"{row.where}: {row.name} already has another result. To correct it, add --replace.")
    if found and model.listed_outputs not in (None, caller.outputs, *caller.sizes.values()):
        faults.append(
            f"The rows have {caller.outputs} outputs, but the model's outputs file lists {model.listed_outputs}."
        )
    if faults:
        rest = [f"… and {len(faults) - MOST_NAMED:,} more."] if len(faults) > MOST_NAMED else []
        raise InputError(
            "\n".join(["Nothing was imported, because these rows do not match:", *faults[:MOST_NAMED], *rest])
        )
    if found:
        if caller.sizes:
            notes.write("outputs", caller.sizes)
        store.withdraw(np.array([samples.by_name[name].key for name in found], dtype=np.uint64))
        # A result that mends a failure or corrects another outdates the fit, as no setting would.
        if replaces or any(not samples.by_name[name].is_wanted for name in found):
            renew(model.marker)
        store.save(np.array(_padded([samples.by_name[name].node for name in found])), np.array(list(found.values())))
    for name, where in failed.items():
        sample = samples.by_name[name]
        notes.record(sample.key, Failure(sample.number, described(sample.inputs()), "it failed elsewhere", where))
    left = sum(each.is_wanted and name not in found and name not in failed for name, each in samples.by_name.items())
    counts = (
        f"{len(found):,} new solves, {len(rows) - len(found) - len(failed):,} known ones and {len(failed):,} failures"
    )
    after = "`tauchaos export` gives the next round." if samples.has_more else "`tauchaos run` goes on from here."
    return f"Read {counts}. " + (f"{left:,} are still wanted." if left else after)


def _padded(nodes: list[Array]) -> list[Array]:
    width = max(map(len, nodes))
    return [np.pad(each, (0, width - len(each))) for each in nodes]
