"""Every table and figure as a job: what it shows, and which runs it needs."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from tauchaos.checks import InputError
from tauchaos.study.loading import blame, suggestion
from tauchaos.study.plan import Plan
from tauchaos.study.study import Case

PAPER_SAMPLES = 1_048_576
POINTWISE = "largest pointwise relative error"
MAX_NORM = "relative error in the maximum norm"
NOISE = "The last column is the reference's standard error; an error near it is only noise."
OTHER_LAYOUT = (
    "The paper's wavenumber and centres are unknown, so its values are for scale only. "
    "Where a layout resonates, fine sparse grids are inaccurate; see the extra figure of resonances."
)


@dataclass(frozen=True)
class Item:
    kind: str
    name: str
    caption: str
    reduced: str

    @property
    def target(self) -> str:
        return f"{self.name}_{self.kind}" if self.name.startswith("extra") else self.name.partition("_")[0]

    def files(self, root: str) -> list[str]:
        """The CSV or the PNG first."""
        return [
            f"{root}/{self.kind}s/{self.name}.{suffix}"
            for suffix in (("csv", "tex") if self.kind == "table" else ("png", "pdf"))
        ]


def _short_of(**sizes: tuple[float, float]) -> list[str]:
    """The sizes, given as (ours, the paper's), that are below the paper's."""
    return [f"{name} {ours:,} (paper: {paper:,})" for name, (ours, paper) in sizes.items() if ours < paper]


def _paths(value: Any, root: str) -> list[str]:
    if isinstance(value, dict | list):
        return [path for each in (value.values() if isinstance(value, dict) else value) for path in _paths(each, root)]
    return [value] if isinstance(value, str) and value.startswith(f"{root}/") else []


class Catalogue:
    def __init__(self, plan: Plan, experiments: dict[str, Case]) -> None:
        assert plan.study.settings.paper is not None
        self._plan, self._paper, self._experiments = plan, plan.study.settings.paper, experiments
        self.items: list[Item] = []
        self._truths: list[dict[str, str]] = []
        self._short: list[str] = []
        self._add("figure", "figure01_grid_sizes", "figures:grid_sizes", "Sparse-grid nodes against the dimension.", [])
        self._add(
            "table", "extra_node_counts", "tables:node_counts", "Sparse-grid nodes, beside the paper's counts.", []
        )
        if "scattering" in self._paper.parts:
            self._scattering()
        if "diffusion" in self._paper.parts:
            self._diffusion()
        if self._truths:
            self._extras()
        self.items.sort(key=lambda item: (item.name.startswith("extra"), item.kind != "table", item.name))

    def _add(self, kind: str, name: str, action: str, caption: str, short: list[str], **arguments: Any) -> str:
        root = self._plan.root
        item = Item(kind, name, caption, f"Reduced: {', '.join(dict.fromkeys(short))}." if short else "")
        page = {"stem": f"{root}/{kind}s/{name}", "reduced": item.reduced} | (
            {"caption": caption} if kind == "table" else {}
        )
        self._plan.tasks.add(kind, name, f"paper.{action}", arguments | page, _paths(arguments, root), doubles=1e8)
        self.items.append(item)
        return item.files(root)[0]

    def _case(self, part: str, role: str, **changes: Any) -> Case:
        """The experiment that plays a role in the paper, with the paper's method."""
        study, name = self._plan.study, getattr(getattr(self._paper, part), role)
        with blame(study.document, "paper", part):
            if name not in study.settings.experiments:
                raise InputError(
                    f"{role} is {name!r}, which is no experiment. {suggestion(name, study.settings.experiments)}"
                )
            case = study.case(name, method="paper", probes=None, **changes)
            if case.model.label != part or (case.scheme.rank is None) != (role == "gpc"):
                raise InputError(
                    f"{role} is {name!r}. Name a {part} experiment with{'out' * (role == 'gpc')} subdomains."
                )
        return case

    def _against_direct(self, case: Case) -> tuple[str, list[str]]:
        direct = [self._plan.fit(case, tau) for tau in self._paper.taus]
        return self._plan.statistics(case, self._paper.taus, direct), direct

    def _table(
        self, number: int, name: str, caption: str, short: list[str], key: str, keys: Any, statistics: list[str]
    ) -> None:
        model = "scattering" if number <= 6 else "diffusion"
        self._add(
            "table",
            f"table{number:02}_{model}_{name}",
            "tables:numbered",
            caption + f" {OTHER_LAYOUT}" * (number <= 6),
            short,
            number=number,
            key=key,
            keys=keys,
            statistics=statistics,
            model=model,
        )

    def _scattering(self) -> None:
        plan, paper, chosen = self._plan, self._paper, self._paper.scattering
        gpc, dd = self._case("scattering", "gpc"), self._case("scattering", "dd")
        model, settings, taus = gpc.model, gpc.model.kind.settings, chosen.monte_carlo_taus
        layout = _short_of(cylinders=(len(settings["centres"]), 25), angles=(model.outputs, 1000))
        short = {
            role: layout + _short_of(degree=(case.scheme.degree, 5), modes=(case.dim, 10))
            for role, case in (("gpc", gpc), ("dd", dd))
        }
        few = _short_of(samples=(chosen.monte_carlo_samples, PAPER_SAMPLES))

        def sampled(tau: float) -> str:
            return plan.sampled(
                model, model.kind.most_modes(), tau, chosen.monte_carlo_samples, paper.seed, quasi=False
            )

        for number, role, key, setting, values in (
            (1, "gpc", "d", "modes", chosen.modes),
            (2, "dd", "r", "rank", chosen.ranks),
        ):
            cases = [self._case("scattering", role, **{setting: value}) for value in values]
            caption = (
                f"Scattering: {MAX_NORM} of the {'gPC' if role == 'gpc' else 'DD'} mean against Monte Carlo. {NOISE}"
            )
            statistics = [plan.statistics(case, [1.0], [sampled(1.0)]) for case in cases]
            self._table(number, role, caption, short[role] + few, key, values, statistics)
        for sampled_number, direct_number, role, label, case in ((3, 6, "dd", "DD", dd), (4, 5, "gpc", "gPC", gpc)):
            caption = f"Scattering: {MAX_NORM} of the post-processed {label} mean against Monte Carlo. {NOISE}"
            statistics = [plan.statistics(case, taus, [sampled(tau) for tau in taus])]
            self._table(sampled_number, f"{role}_monte_carlo", caption, short[role] + few, "tau", taus, statistics)
            caption = f"Scattering: {MAX_NORM} of post-processed against direct {label}."
            self._table(
                direct_number,
                f"{role}_direct",
                caption,
                short[role],
                "tau",
                paper.taus,
                [self._against_direct(case)[0]],
            )

        sample = {"settings": settings, "seed": paper.seed}
        self._add(
            "figure",
            "figure02_cylinders",
            "scattering_figures:cylinders",
            "A sample of the cylinders.",
            layout,
            **sample,
        )
        caption = "The cross section of that sample, in decibels."
        self._add("figure", "figure03_cross_section", "scattering_figures:cross_section", caption, layout, **sample)
        caption = "The cross section along single inputs. A narrow spike is a resonance in a gap between cylinders."
        self._add("figure", "extra_resonances", "scattering_figures:resonances", caption, layout, **sample)
        self._add(
            "figure",
            "figure04_scattering_eigenvalues",
            "figures:eigenvalues",
            "Scattering: eigenvalues of the field's covariance, and of the coarse solution's on each subdomain.",
            layout + _short_of(modes=(dd.dim, 10)),
            field=plan.field(model, dd.dim),
            dim=dd.dim,
            bases=plan.bases(dd),
        )
        both = plan.statistics(dd, [1.0], [plan.fit(gpc)])
        for name, moment, title in (
            ("05_scattering_mean", "mean", "mean"),
            ("06_scattering_std", "variance", "standard deviation"),
        ):
            self._add(
                "figure",
                f"figure{name}",
                "scattering_figures:gpc_and_dd",
                f"Scattering: the {title} by gPC and by DD. Dotted lines are the subdomains' edges.",
                short["gpc"] + short["dd"] + few,
                statistics=both,
                sampled=sampled(1.0),
                moment=moment,
                dim=gpc.dim,
                rank=dd.scheme.rank,
                subdomains=dd.count,
            )
        back = (
            round(np.arctan2(-settings["incident"][1], -settings["incident"][0]) / (2 * np.pi) * model.outputs)
            % model.outputs
        )
        self._add(
            "figure",
            "figure07_backscatter",
            "scattering_figures:backscatter",
            "The backscattered cross section against τ, post-processed from DD. Histograms show the middle 98%.",
            short["dd"] + few,
            fit=plan.fit(dd),
            output=back,
            taus=taus,
            sampled=[sampled(tau) for tau in taus],
            seed=paper.seed,
        )
        self._compare_with_truth(gpc, chosen.true_samples, [f"scattering {each}" for each in short["gpc"]])

    def _diffusion(self) -> None:
        plan, paper = self._plan, self._paper
        gpc, dd, small = (self._case("diffusion", role) for role in ("gpc", "dd", "dd_of_gpc"))
        shorts = []
        for case, modes, numbers, role in ((gpc, 10, (7, 8, 9), "gPC"), (dd, 100, (8, 11, 12), "DD")):
            assert case.model.geometry is not None
            mesh = {key: case.model.kind.settings[key] for key in ("size", "cells")}
            centre = int(np.linalg.norm(case.model.geometry.points - np.divide(mesh["size"], 2), axis=1).argmin())
            short = _short_of(degree=(case.scheme.degree, 3), modes=(case.dim, modes))
            short += ["a coarse mesh"] * (case.model.kind.most_modes() < 96 * 24)
            shorts.append(short)
            (statistics, direct), subject = self._against_direct(case), f"Diffusion, d = {case.dim}"
            caption = f"{subject}: {POINTWISE} of post-processed against direct {role}."
            self._table(numbers[0], role.lower(), caption, short, "tau", paper.taus, [statistics])
            self._add(
                "figure",
                f"figure{numbers[1]:02}_densities_{role.lower()}",
                "diffusion_figures:densities",
                f"{subject}: densities at the centre, from direct and from post-processed {role}.",
                short,
                fit=plan.fit(case),
                direct=direct,
                taus=paper.taus,
                centre=centre,
            )
            self._add(
                "figure",
                f"figure{numbers[2]:02}_mean_{role.lower()}",
                "diffusion_figures:mean_fields",
                f"{subject}: the mean from direct and from post-processed {role}.",
                short,
                statistics=statistics,
                mesh=mesh,
            )
        self._add(
            "figure",
            "figure10_diffusion_eigenvalues",
            "figures:eigenvalues",
            f"{subject}: eigenvalues of the field's covariance, and of the coarse solution's on the first subdomains.",
            short,
            field=plan.field(dd.model, dd.dim),
            dim=dd.dim,
            bases=plan.bases(dd)[:3],
        )
        refined = plan.study.case(paper.diffusion.dd, method="refined")
        caption = f"{subject}: the probability box at the centre, by the refined method."
        self._add(
            "figure",
            "extra_probability_box",
            "diffusion_figures:probability_box",
            caption,
            short,
            fit=plan.fit(refined),
            centre=centre,
        )
        both, name = plan.statistics(small, [1.0], [plan.fit(gpc)]), "extra_dd_against_gpc"
        caption = f"Diffusion, d = {small.dim}: DD on {small.count} subdomains against full gPC at τ = 1"
        self._add(
            "figure", name, "diffusion_figures:dd_against_gpc", f"{caption}.", shorts[0], statistics=both, mesh=mesh
        )
        caption += f", as the {POINTWISE}. The paper quotes its values with no norm."
        self._add("table", name, "tables:dd_against_gpc", caption, shorts[0], statistics=both, rank=small.scheme.rank)
        self._compare_with_truth(gpc, paper.diffusion.true_samples, [f"diffusion {each}" for each in shorts[1]])

    def _compare_with_truth(self, gpc: Case, samples: int, short: list[str]) -> None:
        """References for each experiment on this model, with as many modes as the experiment has."""
        plan, taus = self._plan, self._paper.true_taus
        self._short += short
        for name, case in self._experiments.items():
            if case.model is not gpc.model:
                continue
            # Diffusion is smooth enough for a finer grid to be the truth. Scattering, with its resonances, is not.
            on_grid = case.model.label == "diffusion" and case.dim == gpc.dim
            truths = [
                plan.finer_grid(gpc, tau)
                if on_grid
                else plan.sampled(case.model, case.dim, tau, samples, self._paper.seed, quasi=True)
                for tau in taus
            ]
            entry = {
                "name": name,
                "model": case.model.label,
                "method": case.scheme.method,
                "panel": f"{case.model.label}, d = {case.dim}",
            }
            entry |= {"surrogate": f"{plan.root}/surrogates/{name}.nc"} if case.settings.held_out else {}
            self._truths.append(entry | {"statistics": plan.statistics(case, taus, truths)})

    def _extras(self) -> None:
        plain = [{key: value for key, value in each.items() if key != "surrogate"} for each in self._truths]
        name, caption = "extra_methods_against_truth", "Both methods against the true solution, in each model's norm."
        table = self._add(
            "table",
            name,
            "tables:against_truth",
            f"{caption} s.e. is the reference's standard error.",
            self._short,
            experiments=plain,
        )
        panels = {
            each["panel"]: [other["name"] for other in plain if other["panel"] == each["panel"]] for each in plain
        }
        self._add(
            "figure",
            name,
            "figures:against_truth",
            caption,
            self._short,
            table=table,
            panels=[*map(list, panels.items())],
        )
        if estimated := [each for each in self._truths if "surrogate" in each]:
            name, caption = (
                "extra_error_estimates",
                "The largest estimated against the largest true absolute error, at each τ.",
            )
            table = self._add("table", name, "tables:error_estimates", caption, self._short, experiments=estimated)
            self._add("figure", name, "figures:error_estimates", caption, self._short, table=table)
