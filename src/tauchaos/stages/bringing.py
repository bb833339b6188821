"""Runs that a user already has, at any input values, on their way into the store."""

import hashlib
from pathlib import Path

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.models.kinds.user import UserKind
from tauchaos.readers.columns import IDENTIFIER
from tauchaos.readers.tables import Table
from tauchaos.settings.study_model import StudyModel
from tauchaos.stages.exchange import named_outputs, output_columns
from tauchaos.store.given import ANY_SEED, keep_given
from tauchaos.store.markers import renew
from tauchaos.store.notes import Notes
from tauchaos.store.segments import Store, node_keys
from tauchaos.surrogate.solving import Caller, EachSample


def _nodes(values: Array) -> Array:
    """Stand-ins to file each run under. The store's keys are blind to differences as small as a permeability's."""
    digests = [hashlib.sha256(row.tobytes()).digest()[:8] for row in values + 0.0]
    return np.frombuffer(b"".join(digests), "<u2").reshape(len(values), -1) + 1.0


def _inputs(table: Table, kind: UserKind) -> tuple[list[str], Array]:
    """A known number needs no column."""
    names, known = kind.columns(), {name: each for name, each in (kind.named or {}).items() if isinstance(each, float)}
    if missing := [name for name in names if name.casefold() not in table.names and name not in known]:
        raise InputError(
            f"{table.path} has neither a column `sample` from `tauchaos export`, nor one for each input: it lacks "
            f"{', '.join(missing[:5])}{', …' * (len(missing) > 5)}. Add them; a field has one for each of its points."
        )
    given = [name for name in names if name.casefold() in table.names]
    found = dict(zip(given, table.numbers(*given).T, strict=True))
    return names, np.column_stack([found[each] if each in found else [known[each]] * len(table.rows) for each in names])


def bring(table: Table, model: StudyModel, kind: UserKind, replaces: bool) -> tuple[int, Path]:
    """Stores all rows or none. It returns how many were new, and their folder."""
    names, inputs = _inputs(table, kind)
    others = [name.casefold() for name in names] + [name for name in table.names if IDENTIFIER.fullmatch(name)]
    outputs, folder = output_columns(table, others), model.brought
    sizes = next(filter(None, (Notes(each).sizes for each in (model.folder, *model.versions.alike()))), {})
    widths = [width for each in (model.folder, *model.versions.alike()) if (width := Store(each).width())]
    caller = Caller(sizes)
    caller.outputs = caller.outputs or next(iter(widths), None)
    headings, rows = [table.headings[table.names.index(name)] for name in outputs], table.numbers(*outputs)
    is_plain = bool(widths) and not sizes
    results = EachSample(row if is_plain else named_outputs(headings, row) for row in rows)
    try:
        values = caller(lambda _: results, inputs, range(len(rows)))
    except InputError as error:
        raise InputError(f"{table.path}: {str(error).partition('), ')[2]} Nothing was imported.") from None
    store, nodes = Store(folder), _nodes(inputs)
    keys, first = np.unique(node_keys(nodes), return_index=True)
    keys, first = keys[np.argsort(first)], np.sort(first)
    is_known = (places := store.locate(keys)) != ""
    is_other = np.zeros(len(keys), dtype=bool)
    if is_known.any():
        known = store.values(places[is_known], keys[is_known])
        is_other[is_known] = ~np.isclose(known, values[first][is_known], rtol=1e-9, atol=0).all(axis=1)
    if is_other.any() and not replaces:
        line = table.rows[first[is_other.argmax()]][0]
        raise InputError(
            f"{table.path}, line {line}: these inputs already have another result. To correct it, add --replace."
        )
    if (is_new := ~is_known | is_other).any():
        model.describe(folder)
        for each in (folder, model.folder) if caller.sizes else ():
            Notes(each).write("outputs", caller.sizes)
        store.withdraw(keys[is_other])
        keep_given(folder, ANY_SEED, keys[is_new], inputs[first][is_new])
        store.save(nodes[first][is_new], values[first][is_new])
        renew(model.marker)
    return int(is_new.sum()), folder
