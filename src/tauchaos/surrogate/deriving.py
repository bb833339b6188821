"""A surrogate of any function of the outputs, with no new solve."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.inputs.law import ScaledNormals
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.budget_fit import BudgetFit
from tauchaos.surrogate.errors import KNOTS
from tauchaos.surrogate.fit import Fit
from tauchaos.surrogate.outputs import NamedValues
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.solving import Caller

# A grid keeps no solves, so its fit stands in for the model at so many nodes.
NODES_OF_A_GRID = 768
SAMPLES_FOR_ERRORS = 256


def _inherited(fit: Fit, function: Callable[[Array], Array]) -> Array:
    """What the function's moments would change by, if the grid's mean or deviation were off by its estimate."""
    normals, found = np.random.default_rng(0).standard_normal((SAMPLES_FOR_ERRORS, fit.dim)), []
    for case in KNOTS[:, None]:
        values, (mean_error, std_error) = fit(normals, case), fit.errors(case[None])
        # From the first, since the sum of a vast constant overflows.
        moves = values - values[0]
        stretch = (moves - moves.mean(axis=0)) * std_error / (moves.std(axis=0) + 1e-300)
        shift = mean_error * moves.any(axis=0)
        results = np.array([function(each) for each in (values, values + shift, values + stretch)])
        results = np.concatenate([results.real, results.imag], axis=2) if np.iscomplexobj(results) else results
        moments = np.array([results.mean(axis=1), results.std(axis=1)])
        changes = np.linalg.norm(moments[:, 1:] - moments[:, :1], axis=1)
        found.append(changes / np.maximum(moments[1, 0], 1e-3 * changes + 1e-300))
    return np.stack(found, axis=1)


def derived(record: Record, function: Callable[[Array], Any]) -> Record:
    if not callable(function):
        raise InputError(
            f"derive got {function!r:.60}. Pass a function from outputs (Q, P) to new ones (Q,) or (Q, R)."
        )
    if (base := record.unaveraged()) is not record:
        return derived(base, function).averaged()
    fit, caller = record.fit, Caller()
    if isinstance(fit, BudgetFit):
        law, x, blocks, values = fit.law, fit.x, fit.blocks, fit.solves
    else:
        design = BudgetDesign.drawn(law := record.inputs or ScaledNormals(fit.dim), NODES_OF_A_GRID, 0)
        x, blocks, values = design.coordinates, design.blocks, fit(design.coordinates, np.ones(1))

    def checked(values: Array) -> Array:
        return caller(
            lambda _: function(NamedValues.of(values.copy(), record.sizes)), x[: len(values)], range(len(values))
        )

    results, is_from_grid = checked(values), "budget" not in record.settings and fit.has_errors
    inherited = _inherited(fit, checked) if is_from_grid else None
    if isinstance(fit, BudgetFit):
        found = fit.refitted(x, blocks, results, inherited)
    else:
        found = BudgetFit.of(law, x, blocks, results, 0, inherited)
    settings = {key: each for key, each in record.settings.items() if key != "event"} | {"derived": True}
    return replace(record, fit=found, settings=settings, sizes=caller.sizes, places={})
