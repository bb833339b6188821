"""`fit`: from a model to a surrogate, in one process."""

from collections.abc import Iterator
from dataclasses import asdict
from time import perf_counter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.chaos.adaptation import adapt_basis
from tauchaos.common.checks import (
    Array,
    InputError,
    count_or_share,
    point_rows,
    positive_number,
    positive_weights,
    whole_number,
)
from tauchaos.surrogate import steps
from tauchaos.surrogate.designs import Quadrature
from tauchaos.surrogate.errors import DEFAULT_HELD_OUT, HeldOut
from tauchaos.surrogate.part import Part
from tauchaos.surrogate.probes import Probes
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.scheme import Scheme
from tauchaos.surrogate.solving import Model, batch_size, call, require_finite
from tauchaos.surrogate.surrogate import Surrogate

# Batches start small, so that a fault shows before many solves are spent, and a slow model's bar moves.
FIRST_BATCH = 1
SECONDS_PER_BATCH = 1.0


class _Runner:
    def __init__(self, model: Model, per_output: dict[str, Array | None]) -> None:
        self._model, self._per_output = model, per_output
        self.outputs: int | None = None
        self.solves, self._batch = 0, FIRST_BATCH

    def blocks(self, design: Quadrature | Probes | HeldOut, label: str) -> Iterator[tuple[int, Array]]:
        from tqdm import tqdm

        with tqdm(total=design.size, desc=label, unit=" solves", disable=None, leave=False) as bar:
            start = 0
            while start < design.size:
                # Fixed groups keep the sums, and so the result, independent of timing.
                nodes = design.nodes(start, min(design.size, start + batch_size(self.outputs or 2**13)))
                blocks, done = [], 0
                while done < len(nodes):
                    blocks.append(self._solve(nodes[done : done + self._batch], start + done))
                    bar.update(len(blocks[-1]))
                    done += len(blocks[-1])
                yield start, np.concatenate(blocks) if len(blocks) > 1 else blocks[0]
                start += len(nodes)

    def _solve(self, nodes: Array, first: int) -> Array:
        numbers, began = range(first, first + len(nodes)), perf_counter()
        values = call(self._model, nodes, numbers, self.outputs)
        require_finite(values, nodes, numbers)
        if perf_counter() - began < SECONDS_PER_BATCH:
            self._batch = min(4 * self._batch, 4096)
        self.outputs, self.solves = values.shape[1], self.solves + len(nodes)
        for name, given in self._per_output.items():
            if given is not None and len(given) != self.outputs:
                raise InputError(
                    f"{name} has {len(given)} entries, but the model has {self.outputs} outputs. Pass one each."
                )
        # A model may reuse its buffer.
        return values.copy()


def _labels(subdomains: Any) -> Array | int:
    """A number from 0 for each output, or the count of subdomains to find."""
    labels = np.asarray(subdomains)
    if not labels.ndim:
        return whole_number("subdomains", 1 if subdomains is None else subdomains)
    labels = labels.astype(str) if labels.dtype == object else labels
    if labels.ndim != 1 or labels.dtype.kind not in "biufUS" or (labels != labels).any():
        raise InputError(
            "subdomains must be a count, or a flat list with a label (a number or a text) for each output."
        )
    return np.unique(labels, return_inverse=True)[1]


def _subdomain_parts(
    runner: _Runner, scheme: Scheme, dim: int, labels: Array | int, weights: Array | None
) -> list[Part]:
    grid = Quadrature(scheme.coarse_recipe, dim)
    coarse = steps.assemble(grid, steps.project(grid, runner.blocks(grid, "coarse run")))[0].local
    labels, weights = steps.partition(coarse.linear, labels, weights)
    bases = [adapt_basis(coarse.linear, weights, np.flatnonzero(labels == s)) for s in np.unique(labels)]
    patches = scheme.patches(bases)
    design, probes = Quadrature(scheme.recipe, dim, patches), scheme.probe_design(dim, patches)
    sums = steps.project(design, runner.blocks(design, "subdomains"))
    return steps.probe(steps.assemble(design, sums, coarse), probes, runner.blocks(probes, "probes"))


def fit(
    model: Model,
    dim: int | None = None,
    degree: int = 3,
    *,
    level: int | None = None,
    method: str = "refined",
    subdomains: ArrayLike | None = None,
    rank: int | float | None = None,
    weights: ArrayLike | None = None,
    coarse_level: int = 2,
    probes: int | None = None,
    held_out: int = DEFAULT_HELD_OUT,
    sigma_max: float | None = None,
    points: ArrayLike | None = None,
) -> Surrogate:
    """Fit a Hermite chaos to `model`, which maps standard normal inputs (Q, dim) to outputs (Q, P) at σ_max.

    `level` defaults to degree + 2. For many inputs give `subdomains`, a label for each output or a count, and a
    `rank`, a count or a share of variance; `weights` are the outputs' areas. `held_out` further solves give the error
    estimates. `dim`, `sigma_max` and `points` default to the model's attributes of those names.
    """
    if not callable(model):
        raise InputError(f"model is {model!r}. Pass a function from inputs (Q, dim) to outputs (Q, P).")
    dim = whole_number("dim", getattr(model, "dim", None) if dim is None else dim)
    degree = whole_number("degree", degree, least=0)
    if subdomains is not None and rank is None:
        raise InputError("subdomains need a rank. Pass one such as rank=3, or a share of variance such as rank=0.99.")
    scheme = Scheme(
        method,
        degree,
        degree + 2 if level is None else whole_number("level", level),
        None if rank is None else count_or_share("rank", rank),
        coarse_level=whole_number("coarse_level", coarse_level, least=2),
        probes=None if probes is None else whole_number("probes", probes, least=0),
    )
    scheme.check(dim)
    checks = HeldOut(dim, held_out)
    sigma_max = getattr(model, "sigma_max", None) if sigma_max is None else sigma_max
    sigma_max = None if sigma_max is None else positive_number("sigma_max", sigma_max)
    points = None if points is None else point_rows(points)
    weights = None if weights is None else positive_weights(weights, np.size(weights))
    labels = _labels(subdomains)

    runner = _Runner(
        model, {"points": points, "weights": weights, "subdomains": None if isinstance(labels, int) else labels}
    )
    if scheme.rank is None:
        design = Quadrature(scheme.recipe, dim)
        parts = steps.assemble(design, steps.project(design, runner.blocks(design, "solves")))
    else:
        parts = _subdomain_parts(runner, scheme, dim, labels, weights)
    solves = runner.solves
    errors = steps.estimate_errors(parts, checks, runner.blocks(checks, "held out"))
    own_points = getattr(model, "points", None)
    if (
        points is None
        and isinstance(own_points, np.ndarray)
        and own_points.shape in [(runner.outputs, n) for n in (1, 2, 3)]
    ):
        points = own_points
    captured = getattr(getattr(model, "field", model), "captured_variance", None)
    return Surrogate(Record(parts, asdict(scheme), solves, checks.size, errors, sigma_max, points, captured))
