"""A surrogate of any function of the outputs, with no new solve."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from tauchaos.common.checks import Array, InputError
from tauchaos.inputs.law import Law, ScaledNormals
from tauchaos.regression.design import BudgetDesign
from tauchaos.regression.fit import Regression
from tauchaos.regression.regress import regress
from tauchaos.regression.table import Table
from tauchaos.surrogate.chaos_fit import ChaosFit
from tauchaos.surrogate.outputs import NamedValues
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.solving import Caller

# A grid keeps no solves, so its fit stands in for the model at so many nodes.
NODES_OF_A_GRID = 768
SAMPLES_FOR_ERRORS = 256


def _with_grid_errors(found: Regression, record: Record, function: Callable[[Array], Array]) -> Regression:
    """Adds what the function's moments would change by, if the grid's mean or deviation were off by its estimate."""
    table, law, fit = Table(found.law), found.law, record.fit
    taus = np.sqrt(law.spread(table.positions))
    normals = np.random.default_rng(0).standard_normal((SAMPLES_FOR_ERRORS, fit.dim))
    changes = np.empty((2, len(taus), found.values.shape[1]))
    for index, case in enumerate(taus[:, None]):
        values, (mean_error, std_error) = fit(normals, case), fit.errors(case[None])
        # From the first, since the sum of a vast constant overflows.
        moves = values - values[0]
        stretch = (moves - moves.mean(axis=0)) * std_error / (moves.std(axis=0) + 1e-300)
        shift = mean_error * moves.any(axis=0)
        results = np.array([function(each) for each in (values, values + shift, values + stretch)])
        results = np.concatenate([results.real, results.imag], axis=2) if found.is_complex else results.real
        moments = np.array([results.mean(axis=1), results.std(axis=1)])
        changes[:, index] = np.linalg.norm(moments[:, 1:] - moments[:, :1], axis=1) / (found.links.scale + 1e-300)
    totals = {
        name: table.smoothed(np.log(np.hypot(found.statistics.at(name, table.positions), np.minimum(change, 1e30))))[0]
        for name, change in zip(("mean_error", "std_error"), changes, strict=True)
    }
    return replace(found, statistics=replace(found.statistics, **totals))


def derived(record: Record, function: Callable[[Array], Any]) -> Record:
    if not callable(function):
        raise InputError(
            f"derive got {function!r:.60}. Pass a function from outputs (Q, P) to new ones (Q,) or (Q, R)."
        )
    fit, caller = record.fit, Caller()
    if isinstance(fit, ChaosFit):
        law: Law = record.inputs or ScaledNormals(fit.dim)
        design = BudgetDesign.drawn(law, NODES_OF_A_GRID, 0)
        values = fit(design.coordinates, np.ones(1))
    else:
        law, design, values = fit.law, fit.design, fit.solves

    def checked(values: Array) -> Array:
        nodes = design.coordinates[: len(values)]
        return caller(lambda _: function(NamedValues.of(values.copy(), record.sizes)), nodes, range(len(values)))

    found = regress(law, design, checked(values))
    if isinstance(fit, ChaosFit) and fit.has_errors:
        found = _with_grid_errors(found, record, checked)
    settings = record.settings | {"derived": True}
    return replace(record, fit=found, settings=settings, sizes=caller.sizes, places={})
