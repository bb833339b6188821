"""The steps from solves to a surrogate. `fit` takes them in a straight line, and the rules take one each."""

from collections.abc import Iterable
from dataclasses import asdict
from typing import Any

import numpy as np

from tauchaos.chaos.adaptation import find_subdomains
from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.projection import Sums
from tauchaos.common.checks import Array, ModelError, positive_weights
from tauchaos.inputs.law import Law
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.budget_fit import BudgetFit
from tauchaos.surrogate.designs import Quadrature
from tauchaos.surrogate.earlier import Coverage, Earlier, merged
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.failures import Failure, clustering
from tauchaos.surrogate.part import Part
from tauchaos.surrogate.probes import Probes
from tauchaos.surrogate.subdomains import parts_of

# A design's solves in order, as (first node, values), from the model or from the store.
Blocks = Iterable[tuple[int, Array]]


def _joined(blocks: Blocks) -> Array:
    return np.concatenate([values for _, values in blocks])


def partition(gradient: Array, subdomains: Array | int, weights: Array | None) -> tuple[Array, Array]:
    """A label and a weight for each output. `subdomains` is the labels, or a count to find from u₁'s `gradient`."""
    labels = find_subdomains(gradient, subdomains) if isinstance(subdomains, int) else subdomains
    return labels, positive_weights(weights, len(labels))


def project(design: Quadrature, blocks: Blocks) -> dict[int, Sums]:
    sums: dict[int, Sums] = {}
    for start, values in blocks:
        design.add(sums, start, values)
    return sums


def assemble(design: Quadrature, sums: dict[int, Sums], coarse: Expansion | None = None) -> list[Part]:
    """On subdomains, the refined method restores the dropped directions from `coarse`."""
    return parts_of(design, design.expansions(sums), coarse if design.recipe.method == "refined" else None)


def probe(parts: list[Part], probes: Probes, blocks: Blocks) -> list[Part]:
    if not probes.size:
        return parts
    values = _joined(blocks)
    return [probes.improved(part, values) for part in parts]


def regress(law: Law, design: BudgetDesign, blocks: Blocks, earlier: Earlier) -> BudgetFit:
    """The blocks may leave out nodes that have failed."""
    solved = list(blocks)
    rows = np.array([start + row for start, values in solved for row in range(len(values))], dtype=int)
    every, order = merged(design.only(rows), earlier.coordinates, earlier.numbers)
    found = [values for _, values in solved] + [earlier.values] * bool(len(earlier.numbers))
    if len({each.shape[1] for each in found}) > 1:
        raise ModelError("The earlier solves have another number of outputs than the model. Make them agree.")
    failed = (design.size - len(rows)) / (design.size + len(earlier.numbers))
    return BudgetFit.of(law, every.coordinates, every.blocks, np.concatenate(found)[order], failed)


def about_earlier(fit: BudgetFit, earlier: Earlier) -> dict[str, Any]:
    """Further settings of a surrogate."""
    return {"earlier": count, "gaps": Coverage(fit.law).gaps(fit.x)} if (count := len(earlier.numbers)) else {}


def about_failures(fit: BudgetFit, design: BudgetDesign, failures: list[Failure]) -> dict[str, Any]:
    """Further settings of a surrogate."""
    return (
        {
            "failures": list(map(asdict, failures)),
            "failures_gather": clustering(fit.law, fit.emulator, design, failures),
        }
        if failures
        else {}
    )


def estimate_errors(parts: list[Part], held_out: HeldOut, blocks: Blocks) -> Array | None:
    return held_out.errors(parts, _joined(blocks)) if held_out.size else None
