"""The steps from solves to a surrogate. `fit` takes them in a straight line, and the rules take one each."""

from collections.abc import Iterable
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from tauchaos.chaos.adaptation import find_subdomains
from tauchaos.chaos.expansion import Expansion
from tauchaos.chaos.projection import Sums
from tauchaos.common.checks import Array, positive_weights
from tauchaos.inputs.law import Law
from tauchaos.surrogate.aims import Aim
from tauchaos.surrogate.budget_design import BudgetDesign
from tauchaos.surrogate.budget_fit import BudgetFit, one_thread
from tauchaos.surrogate.designs import Quadrature
from tauchaos.surrogate.earlier import Coverage
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.failures import clustering
from tauchaos.surrogate.outputs import Sizes, labels
from tauchaos.surrogate.part import Part
from tauchaos.surrogate.posterior_fit import PosteriorFit
from tauchaos.surrogate.probes import Probes
from tauchaos.surrogate.rounds import next_nodes
from tauchaos.surrogate.solved import AIMED, Solved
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


def regress(law: Law, solved: Solved, aim: Aim, sizes: Sizes) -> BudgetFit:
    """The fit of all outputs. An event's gets a kernel of its own."""
    return _fitted(law, solved, aim, *aim.columns(sizes, solved.values.shape[1], np.iscomplexobj(solved.values)))


def _fitted(law: Law, solved: Solved, aim: Aim, alone: list[int], observed: list[int]) -> BudgetFit:
    law = law.in_scores() if aim.observed else law
    fit = BudgetFit.of(law, solved.coordinates, solved.blocks, solved.values, solved.failed_share, alone=alone)
    fit = replace(fit, failed_x=solved.failed)
    return PosteriorFit.given(fit, np.array(observed), aim.observed.values, aim.observed.noise) if aim.observed else fit


def next_round(law: Law, solved: Solved, aim: Aim, sizes: Sizes, count: int, seed: int) -> BudgetDesign:
    """At most so many nodes, from a fit of only those outputs that the aim is about."""
    alone, observed = aim.columns(sizes, solved.values.shape[1], np.iscomplexobj(solved.values))
    if count <= 0:
        return BudgetDesign(np.empty((0, law.dim)), np.empty((0, law.unknowns)), np.empty(0, int))
    columns, places = np.unique(alone + observed, return_inverse=True)
    few, event = replace(solved, values=solved.values[:, columns]), places[: len(alone)]
    fit = _fitted(law, few, aim, event.tolist(), places[len(alone) :].tolist()).select(event)
    with one_thread(solved.count):
        x, positions = next_nodes(
            fit, aim.event, count, solved.aimed / solved.count, np.random.default_rng([seed, solved.count])
        )
    return BudgetDesign(x, positions, np.full(len(x), AIMED))


def about(fit: BudgetFit, first: BudgetDesign, solved: Solved, aim: Aim, sizes: Sizes) -> dict[str, Any]:
    """Further settings of a surrogate. `first` is the even design."""
    found: dict[str, Any] = aim.settings | ({"aimed": solved.aimed} if aim else {})
    if aim.observed and not aim.observed.labels:
        names = labels(sizes, np.array(aim.columns(sizes, fit.size)[1]))
        found["observed"]["labels"] = names if sizes else [f"output {each}" for each in names]
    if solved.earlier:
        found |= {"earlier": solved.earlier, "gaps": Coverage(fit.law).gaps(fit.x)}
    if solved.failures:
        even = solved.failures[: len(solved.failures) - solved.failed_aimed]
        found |= {"failures": list(map(asdict, solved.failures))}
        found |= {"failures_gather": clustering(fit.law, fit.emulator, first, even)}
    return found


def estimate_errors(parts: list[Part], held_out: HeldOut, blocks: Blocks) -> Array | None:
    return held_out.errors(parts, _joined(blocks)) if held_out.size else None
