"""`fit`: from a model to a surrogate, in one process."""

import warnings
from collections.abc import Callable, Mapping
from dataclasses import asdict, replace
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from tauchaos.chaos.adaptation import adapt_basis
from tauchaos.common.checks import (
    Array,
    InputError,
    PoorFitWarning,
    count_or_share,
    finite_array,
    input_rows,
    point_rows,
    positive_number,
    positive_weights,
    whole_number,
)
from tauchaos.inputs.correlations import Correlations
from tauchaos.inputs.law import Law, ScaledNormals
from tauchaos.inputs.named import NamedInputs, grid_dim, unknowns_of
from tauchaos.questions.events import Event
from tauchaos.questions.observations import Observed
from tauchaos.surrogate import steps
from tauchaos.surrogate.aims import Aim
from tauchaos.surrogate.budget_design import BudgetDesign, checked_budget
from tauchaos.surrogate.chaos_fit import ChaosFit
from tauchaos.surrogate.designs import Quadrature
from tauchaos.surrogate.earlier import BROUGHT, UNUSABLE, Coverage, Earlier, still_wanted
from tauchaos.surrogate.errors import DEFAULT_HELD_OUT, HeldOut
from tauchaos.surrogate.failures import Failure, checked_share
from tauchaos.surrogate.outputs import Place, placed
from tauchaos.surrogate.part import Part
from tauchaos.surrogate.record import Record
from tauchaos.surrogate.running import Runner
from tauchaos.surrogate.scheme import Scheme, budget_settings, check_method
from tauchaos.surrogate.solved import Solved
from tauchaos.surrogate.solving import Caller, Model, call_by_name, check_takes, described, samples_of
from tauchaos.surrogate.summary import warn_if_poor
from tauchaos.surrogate.surrogate import Surrogate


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
    runner: Runner, scheme: Scheme, dim: int, labels: Array | int, weights: Array | None
) -> list[Part]:
    grid = Quadrature(scheme.coarse_recipe, dim)
    coarse = steps.assemble(grid, steps.project(grid, runner.blocks(grid, "coarse run")))[0].local
    labels, weights = steps.partition(coarse.linear, labels, weights)
    bases = [adapt_basis(coarse.linear, weights, np.flatnonzero(labels == s)) for s in np.unique(labels)]
    patches = scheme.patches(bases)
    design, probes = Quadrature(scheme.recipe, dim, patches), scheme.probe_design(dim, patches)
    sums = steps.project(design, runner.blocks(design, "subdomains"))
    return steps.probe(steps.assemble(design, sums, coarse), probes, runner.blocks(probes, "probes"))


def _scheme(dim: int, options: dict[str, Any]) -> Scheme:
    degree, level = whole_number("degree", options.get("degree", 3), least=0), options.get("level")
    if "subdomains" in options and "rank" not in options:
        raise InputError("subdomains need a rank. Pass one such as rank=3, or a share of variance such as rank=0.99.")
    scheme = Scheme(
        options.get("method", "refined"),
        degree,
        degree + 2 if level is None else whole_number("level", level),
        count_or_share("rank", options["rank"]) if "rank" in options else None,
        coarse_level=whole_number("coarse_level", options.get("coarse_level", 2), least=2),
        probes=whole_number("probes", options["probes"], least=0) if "probes" in options else None,
    )
    scheme.check(dim)
    return scheme


def _on_grid(model: Model, dim: int, options: dict[str, Any], weights: Array | None, points: Array | None) -> Record:
    scheme, checks = _scheme(dim, options), HeldOut(dim, options.get("held_out", DEFAULT_HELD_OUT))
    labels = _labels(options.get("subdomains"))
    runner = Runner(
        model, {"points": points, "weights": weights, "subdomains": None if isinstance(labels, int) else labels}
    )
    if scheme.rank is None:
        design = Quadrature(scheme.recipe, dim)
        parts = steps.assemble(design, steps.project(design, runner.blocks(design, "solves")))
    else:
        parts = _subdomain_parts(runner, scheme, dim, labels, weights)
    solves = runner.solves
    errors = steps.estimate_errors(parts, checks, runner.blocks(checks, "held out"))
    return Record(ChaosFit(parts, scheme.level, errors), asdict(scheme), solves, checks.size, sizes=runner.caller.sizes)


def _by_name(model: Callable[..., Any], inputs: NamedInputs) -> Model:
    return lambda x: call_by_name(model, inputs.values(x), batched=False)


def _brought(law: Law, solved: Any, caller: Caller) -> Earlier:
    if solved is None:
        return Earlier(np.empty((0, law.dim)), np.empty(0, int), np.empty((0, 0)))
    try:
        values, results = solved
        if isinstance(law, NamedInputs):
            count = len(next(iter(values.values())))
            known = {name: [p.spec["ends"][0]] * count for name, p in law.pieces.items() if not p.dim}
            x = law.coordinates_of({name: finite_array(name, (known | dict(values))[name]) for name in law.names})
        else:
            x = input_rows(values, law.dim)
    except (TypeError, KeyError, AttributeError, IndexError, ValueError) as error:
        raise InputError(
            "solved must be a pair: the inputs' values with a row for each run, by name if they have names; "
            f"and the results with a row for each ({error})."
        ) from None
    results, is_usable = caller(lambda _: results, np.nan_to_num(x), range(len(x))), Coverage(law).usable(x)
    if not is_usable.all():
        warnings.warn(f"{(~is_usable).sum():,} of the runs in solved {UNUSABLE}", PoorFitWarning, stacklevel=4)
    return Earlier(x[is_usable], np.full(is_usable.sum(), BROUGHT), results[is_usable])


def _on_budget(runner: Runner, law: Law, budget: int, seed: int, share: float, brought: Any, aim: Aim) -> Record:
    def describe(node: Array) -> str:
        return described(samples_of(law.values(node[None]))[0] if isinstance(law, NamedInputs) else {"ξ": node})

    def with_solves(solved: Solved, design: BudgetDesign, label: str, share: float) -> Solved:
        failures = list[Failure]()
        blocks = runner.despite_failures(design, share, describe, failures) if share else runner.blocks(design, label)
        return solved.plus(design, blocks, failures)

    (first, *rounds), earlier = aim.rounds(budget), _brought(law, brought, runner.caller)
    whole, share = BudgetDesign.drawn(law, first, seed), aim.failure_share(share)
    design = whole.only(still_wanted(Coverage(law), whole, earlier.coordinates, earlier.numbers))
    solved = with_solves(Solved.of(earlier), design, "solves", share)
    for index in range(len(rounds)):
        nodes = steps.next_round(law, solved, aim, runner.caller.sizes, solved.next_size(budget, rounds[index:]), seed)
        solved = with_solves(solved, nodes, f"round {index + 1} of {len(rounds)}", float(share > 0))
    fitted = steps.regress(law, solved, aim, sizes := runner.caller.sizes)
    settings = budget_settings(budget, seed) | steps.about(fitted, design, solved, aim, sizes)
    return Record(fitted, settings, solved.count, sizes=sizes)


def fit(
    model: Callable[..., Any],
    dim: int | None = None,
    degree: int | None = None,
    *,
    budget: int | None = None,
    inputs: Mapping[str, Any] | None = None,
    correlations: Correlations | None = None,
    event: Event | None = None,
    observed: Observed | None = None,
    seed: int = 0,
    max_failures: float = 0,
    solved: tuple[Any, Any] | None = None,
    level: int | None = None,
    method: str | None = None,
    subdomains: ArrayLike | None = None,
    rank: int | float | None = None,
    weights: ArrayLike | None = None,
    coarse_level: int | None = None,
    probes: int | None = None,
    held_out: int | None = None,
    sigma_max: float | None = None,
    points: ArrayLike | None = None,
) -> Surrogate:
    """Fit a surrogate to `model`, with at most `budget` solves, or else on a sparse grid.

    The model gets one sample of the named `inputs`. Without them it maps standard normal inputs (Q, dim) at σ_max to
    outputs (Q, P), and `dim`, `sigma_max` and `points` default to its attributes of those names.
    Runs that are `solved` already count towards the budget: their inputs, and their results, each with a row per run.
    With an `event` or `observed` outputs, most of the budget goes in rounds to where those point.

    A grid has `degree` 3 and `level` degree + 2 by default. For many inputs give it `subdomains`, a label for each
    output or a count, and a `rank`, a count or a share of variance; `weights` are the outputs' areas. `held_out`
    further solves give its error estimates.
    """
    if not callable(model):
        raise InputError(f"model is {model!r}. Pass a function from inputs (Q, dim) to outputs (Q, P).")
    given = {"degree": degree, "level": level, "method": method, "subdomains": subdomains, "rank": rank}
    given |= {"coarse_level": coarse_level, "probes": probes, "held_out": held_out}
    options = {name: value for name, value in given.items() if value is not None}
    check_method(budget, options)
    aim = Aim(event, observed)
    if budget is None and (needs := [*aim.settings, *["solved"] * (solved is not None)]):
        raise InputError(f"{needs[0]} needs a budget, since a grid has nodes of its own. Give one.")
    share = checked_share(max_failures, budget)
    budget, seed = None if budget is None else checked_budget(budget), whole_number("seed", seed, least=0)
    points = None if points is None else point_rows(points)
    weights = None if weights is None else positive_weights(weights, np.size(weights))
    named, solver, own_points = None, model, getattr(model, "points", None)
    if inputs is None and correlations:
        raise InputError("correlations are between named inputs. Pass inputs={...}.")
    if inputs is None:
        dim = whole_number("dim", getattr(model, "dim", None) if dim is None else dim)
        sigma_max = getattr(model, "sigma_max", None) if sigma_max is None else sigma_max
        sigma_max = None if sigma_max is None else positive_number("sigma_max", sigma_max)
        captured = getattr(getattr(model, "field", model), "captured_variance", None)
    elif dim is not None or sigma_max is not None:
        raise InputError("inputs stand in place of dim and sigma_max. Leave those out.")
    else:
        unknowns_of(inputs, correlations)
        check_takes(model, list(inputs), "The model")
        dim, named = 0 if budget else grid_dim(inputs, correlations), NamedInputs.of(inputs, correlations)
        solver, captured = _by_name(model, named), named.captured_variance

    if budget:
        runner = Runner(solver, {"points": points}, aim)
        record = _on_budget(runner, named or ScaledNormals(dim), budget, seed, share, solved, aim)
        named = named.in_scores() if named and observed else named
    else:
        record = _on_grid(solver, dim, options, weights, points)
    counts = record.sizes.values() or [record.fit.size]
    if points is None and isinstance(own_points, np.ndarray) and own_points.shape in product(counts, (1, 2, 3)):
        points = own_points
    places = placed(record.sizes, record.fit.size, {} if points is None else {"": Place(points)})
    record = replace(record, sigma_max=sigma_max, captured_variance=captured, places=places, inputs=named)
    return Surrogate(warn_if_poor(record))
