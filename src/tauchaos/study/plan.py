"""The stages of a fit as jobs. Each method returns the file that its stage makes, and plans what that needs."""

from dataclasses import asdict, replace
from typing import Any

from tauchaos.chaos.quadrature import checked_grid_size
from tauchaos.sizes import check_size
from tauchaos.study.digests import code_digest, digest
from tauchaos.study.jobs.design import partition_identity
from tauchaos.study.runs import Run
from tauchaos.study.solves import PlannedRun, Solves
from tauchaos.study.study import Case, Study, StudyModel
from tauchaos.study.tasks import Tasks, run_inputs
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.probes import MOST_TERMS, Probes
from tauchaos.surrogate.scheme import Scheme

# The segments that assembly holds open, and the blocks in flight.
STREAMING_DOUBLES = 4e7


class Plan:
    def __init__(self, study: Study) -> None:
        self.study, self.root = study, study.root
        self.tasks, self.solves = Tasks(study.root), Solves(study.root)

    def field(self, model: StudyModel, dim: int) -> str | None:
        kind = model.kind
        if not kind.has_field:
            return None
        modes, points = kind.stored_modes(dim), kind.most_modes()
        return self.tasks.intermediate(
            "karhunen_loeve",
            f"{model.label}-d{modes}",
            "study.jobs.prepare:field",
            {"identity": digest(kind.field_identity()), "modes": modes},
            [],
            loose={"settings": kind.settings},
            doubles=min(3 * points**2, 1.5e8) + 8 * modes * points,
            seconds=1e-6 * points**2,
        )

    def _operator(self, model: StudyModel) -> str | None:
        if (identity := model.kind.operator_identity()) is None:
            return None
        return self.tasks.intermediate(
            "assemble_operator",
            model.label,
            "study.jobs.prepare:operator",
            {"identity": digest(identity)},
            [],
            loose={"settings": model.kind.settings},
            doubles=2000 * model.outputs,
            seconds=1e-3 * model.outputs,
        )

    def _run(
        self,
        model: StudyModel,
        spec: dict[str, Any],
        size: int,
        *,
        tau: float | None = None,
        recipe: Recipe | None = None,
        bases: list[str] | None = None,
        scheme: Scheme | None = None,
    ) -> Run:
        """With no `tau` this is an offline run, whose solves are kept. With one it is a reference."""
        settings, kind, kept = self.study.settings, model.kind, tau is None
        label = f"{spec['kind']}-d{spec['dim']}" + (f"-level{spec['level']}" if "level" in spec else "")
        design = self.tasks.intermediate(
            "design",
            label,
            "study.jobs.design:design",
            {"spec": spec, "bases": bases or [], "scheme": scheme and asdict(scheme)},
            bases or [],
        )
        solver = {"field": self.field(model, spec["dim"]), "operator": self._operator(model)}
        reducer = asdict(recipe) if recipe else None
        key = self.solves.key(
            f"{model.label}-{label}" + f"-tau{tau}" * (not kept),
            [model.identity, code_digest(type(kind).__module__), design, solver, tau, reducer, kept and settings.store],
            model.generation.number,
        )
        step = settings.samples_per_job if spec["kind"] == "samples" else model.nodes_per_job
        folder = f"{self.root}/work/{'solves' if kept else 'sums'}/{key}"
        run = Run(
            key, model.identity, design, 1.0 if tau is None else tau, size, step, folder, settings.store, kept, reducer
        )
        solver_spec = solver | {
            "settings": kind.settings,
            "sources": model.sources,
            "outputs": model.geometry and model.outputs,
            "scratch": f"{self.root}/samples",
        }
        family = "grid" if spec["kind"] == "grid" else digest([spec["kind"], spec["dim"], bases])
        terms = recipe.terms(scheme.highest_rank(spec["dim"]) if scheme else spec["dim"]) if recipe else 0
        doubles = kind.memory_mb / 8e-6 + STREAMING_DOUBLES + (3 * terms + 4096 * (not kept)) * model.outputs
        self.solves.runs[key] = PlannedRun(
            run, spec, solver_spec, family, doubles, kind.seconds_per_solve, kind.threads
        )
        return run

    def _assembled(
        self, rule: str, case: Case, run: Run, recipe: Recipe, coarse: str | None = None, probes: Run | None = None
    ) -> str:
        terms = recipe.terms(case.scheme.highest_rank(case.dim) if recipe.local else case.dim)
        terms += (MOST_TERMS + 2 * probes.size if probes else 0) + (2 * case.dim if coarse else 0)
        output = self.tasks.intermediate(
            rule,
            run.key.rpartition("-")[0],
            "study.jobs.assemble:expansion",
            {"run": run, "recipe": asdict(recipe), "coarse": coarse, "probes": probes},
            [*run_inputs(run, probes), coarse],
            doubles=STREAMING_DOUBLES + 5 * terms * case.model.outputs,
            seconds=3e-10 * run.size * terms * case.model.outputs,
        )
        self.solves.consumers[run.key] = output
        return output

    def _on_grid(self, rule: str, case: Case, recipe: Recipe, tau: float | None = None) -> str:
        spec, size = {"kind": "grid", "dim": case.dim, "level": recipe.level}, checked_grid_size(case.dim, recipe.level)
        return self._assembled(
            rule, case, self._run(case.model, spec, size, tau=tau, recipe=None if tau is None else recipe), recipe
        )

    def bases(self, case: Case) -> list[str]:
        """Both methods have the same u₁, so they share their bases."""
        coarse = self._on_grid("coarse_run", case, replace(case.scheme.coarse_recipe, method="paper"))
        label, cost = f"{case.model.label}-d{case.dim}", 8 * case.dim * case.model.outputs
        partition = self.tasks.intermediate(
            "partition",
            label,
            "study.jobs.design:partition",
            {"coarse": coarse, "identity": partition_identity(case.model.geometry, case.subdomains)},
            [coarse],
            loose={"settings": case.model.kind.settings, "subdomains": case.subdomains},
            doubles=cost,
        )
        return [
            self.tasks.intermediate(
                "adapt_basis",
                label,
                "study.jobs.design:basis",
                {"partition": partition},
                [partition],
                loose={"subdomain": index},
                suffix=f"/{index}",
                doubles=cost,
            )
            for index in range(case.count)
        ]

    def fit(self, case: Case, tau: float | None = None) -> str:
        """The offline fit; or, with `tau`, the same fit from direct solves at that τ, on the bases of τ = 1."""
        scheme, recipe, dim = case.scheme, case.scheme.recipe, case.dim
        if scheme.rank is None:
            return self._on_grid("assemble_gpc", case, recipe, tau)
        bases, highest = self.bases(case), scheme.highest_rank(dim)
        ranks = [highest] if isinstance(scheme.rank, int) else list(range(1, highest + 1))
        # Degree and probes do not move these nodes.
        placing = replace(scheme, degree=1, probes=None)
        run = self._run(
            case.model,
            {"kind": "local", "dim": dim, "level": scheme.level, "method": scheme.method},
            case.count * max(map(recipe.size, ranks)),
            tau=tau,
            recipe=None if tau is None else recipe,
            bases=bases,
            scheme=placing,
        )
        probes, most = None, Probes(dim, max(scheme.probe_solves(dim, [rank] * case.count) for rank in ranks)).size
        if most:
            probes = self._run(
                case.model, {"kind": "probes", "dim": dim}, most, bases=bases, scheme=replace(scheme, degree=1)
            )
        return self._assembled(
            "assemble_gpc", case, run, recipe, self._on_grid("coarse_run", case, scheme.coarse_recipe), probes
        )

    def finer_grid(self, case: Case, tau: float) -> str:
        """A reference from direct solves at τ, one level above the case's, with every degree that it resolves."""
        return self._on_grid("assemble_gpc", case, Recipe("paper", case.scheme.level, case.scheme.level + 1), tau)

    def sampled(self, model: StudyModel, dim: int, tau: float, size: int, seed: int, quasi: bool) -> str:
        check_size("nodes", size, "The sample", "Use fewer samples.")
        run = self._run(
            model, {"kind": "samples", "dim": dim, "size": size, "seed": seed, "quasi": quasi}, size, tau=tau
        )
        self.solves.consumers[run.key] = self.tasks.intermediate(
            "merge_moments",
            run.key.rpartition("-")[0],
            "study.jobs.assemble:moments",
            {"run": run},
            run_inputs(run),
            doubles=300 * model.outputs,
        )
        return self.solves.consumers[run.key]

    def fit_doubles(self, case: Case) -> float:
        """About the size of a case's coefficients."""
        local = case.scheme.rank is not None
        terms = case.scheme.recipe.terms(case.scheme.highest_rank(case.dim) if local else case.dim)
        return (terms + local * (MOST_TERMS + 3 * case.dim)) * case.model.outputs

    def statistics(self, case: Case, taus: list[float], references: list[str] | None = None) -> str:
        fit = self.fit(case)
        return self.tasks.intermediate(
            "postprocess",
            f"{case.model.label}-d{case.dim}",
            "study.jobs.postprocess:statistics",
            {"fit": fit, "taus": taus, "references": references or []},
            [fit, *(references or [])],
            doubles=5 * self.fit_doubles(case),
        )

    def surrogate(self, name: str, case: Case) -> str:
        output, model, held_out = f"{self.root}/surrogates/{name}.nc", case.model, None
        if size := HeldOut(case.dim, case.settings.held_out).size:
            held_out = self._run(model, {"kind": "held_out", "dim": case.dim, "size": size}, size)
        fit, field = self.fit(case), self.field(model, case.dim)
        described = asdict(case.scheme) | {
            "subdomains": case.scheme.rank and case.subdomains,
            "model": model.kind.described(),
        }
        self.tasks.add(
            "surrogate",
            name,
            "study.jobs.estimate:surrogate",
            {"output": output, "described": described, "fit": fit, "field": field, "held_out": held_out},
            [fit, field, *run_inputs(held_out)],
            loose={"settings": model.kind.settings},
            also=[model.geometry_digest, model.kind.sigma_max()],
            doubles=5 * self.fit_doubles(case) + 8 * size * model.outputs,
        )
        return output
