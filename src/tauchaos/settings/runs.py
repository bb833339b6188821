"""The runs that a study can make. A run's name is its folder under work/, and says what it is.

    <model>/grid-d10-level5      <model>/held-out-d10-n257      <experiment>/subdomains      <experiment>/probes
    <model>/budget-d100-n256-seed0      <model>/round1-<digest of the event and the observations>

These are solved at τ = 1, and their solves are kept. References are solved at any τ, or at all that a setting lists,
and leave only sums:

    <experiment>/direct/tau-0.5      <model>/monte-carlo-d25-n1024/tau-0.5
    <experiment>/finer/tau-0.5       <model>/sobol-d100-n1024/tau-true_taus
"""

import json
import re
from dataclasses import dataclass, replace

from tauchaos.chaos.quadrature import checked_grid_size
from tauchaos.common.checks import InputError
from tauchaos.common.digests import code_digest, digest
from tauchaos.common.limits import check_size
from tauchaos.inputs.named import grid_dim
from tauchaos.settings.experiment import Experiment
from tauchaos.settings.study import Study
from tauchaos.settings.study_model import MODES_LABEL, StudyModel, labelled_modes, modes_label
from tauchaos.store.rounds import Rounds
from tauchaos.store.runs import SAMPLED, DesignSpec, RunSpec
from tauchaos.surrogate.budget_design import checked_budget
from tauchaos.surrogate.designs import Recipe
from tauchaos.surrogate.scheme import Scheme

SIZED = re.compile(r"(grid|held-out|monte-carlo|sobol|plain-sobol)-d([1-9]\d*)-(?:level|n)([1-9]\d*)")
BUDGET = re.compile(rf"budget-({MODES_LABEL})-n([1-9]\d*)-seed(\d+)(-alone)?")


@dataclass(frozen=True)
class Run:
    """`nodes_of` names the run whose design this one uses. `recipe` is how a reference on a grid reduces its values.

    On subdomains, `bases` stands for the directions, and `placing` is the part of the scheme that moves the nodes.
    One of a budget's `rounds` is drawn `after` those runs.
    """

    name: str
    model: StudyModel
    nodes_of: str
    spec: RunSpec
    step: int
    kept: bool = True
    recipe: Recipe | None = None
    bases: str | None = None
    placing: Scheme | None = None
    failure_share: float = 0
    after: tuple[str, ...] = ()
    rounds: Rounds | None = None

    @property
    def design(self) -> DesignSpec:
        return self.spec.design

    @property
    def size(self) -> int:
        return self.design.size * len(self.spec.taus)

    @property
    def rule(self) -> str:
        return "solve" if self.kept else "solve_and_reduce"

    @property
    def ranges(self) -> list[str]:
        return [f"{start}-{min(start + self.step, self.size)}" for start in range(0, self.size, self.step)]

    @property
    def design_name(self) -> str | None:
        """The file under work/, unless the settings alone give the nodes."""
        return f"{self.nodes_of}/design.npz" if self.bases or self.design.kind == "budget" else None

    @property
    def needs_field(self) -> bool:
        """Whether a budget's design does."""
        return bool(self.field_name and (self.spec.solver or not self.design.dim))

    @property
    def field_name(self) -> str | None:
        return self.model.field_name(self.design.dim or self.design.modes)


def _check_dim(name: str, model: StudyModel, dim: int) -> None:
    most = model.kind.most_modes() if model.kind.named is None else grid_dim(model.kind.named)
    if dim > most or (dim < most and not model.kind.has_field):
        raise InputError(f"{name} has {dim} inputs, but the model takes {most}.")


class Runs:
    def __init__(self, study: Study) -> None:
        self._study, self._jobs = study, 0
        self._known: dict[str, Run] = {}
        self.kept()

    def __getitem__(self, name: str) -> Run:
        if name not in self._known:
            design, _, tau = name.rpartition("/tau-") if name.count("/") == 2 else (name, "", "")
            with self._study.limited():
                run = self._reference(name, design, self._study.taus(tau)) if tau else self._at_one(name)
            self._jobs += -(-run.size // run.step) * (bool(tau) or run.design.kind not in SAMPLED)
            if self._jobs > (most := self._study.settings.limits.jobs):
                raise InputError(
                    f"The study has {self._jobs:,} solve jobs or more, above the limit of {most:,}. "
                    "Raise nodes_per_job or samples_per_job. To go ahead anyway, raise limits.jobs."
                )
            self._known[name] = run
        return self._known[name]

    def kept(self) -> list[Run]:
        names = [each.held_out_run for each in self._study.reported]
        for each in list(self._study.experiments.values()):
            names += [each.coarse_run, each.main_run, *each.round_runs, each.probe_run]
        return [self[name] for name in dict.fromkeys(names) if name]

    def _at_one(self, name: str) -> Run:
        owner, _, kind = name.partition("/")
        if found := BUDGET.fullmatch(kind):
            return self._budget(name, self._study.model(owner), labelled_modes(found[1]), int(found[2]), int(found[3]))
        if re.fullmatch(r"round\d-\w+", kind):
            return self._round(name)
        if not (sized := SIZED.fullmatch(kind)):
            return self._on_subdomains(name, self._study.experiment(owner), kind)
        model, paper = self._study.model(owner), self._study.settings.paper
        kind, dim, number = sized[1], int(sized[2]), int(sized[3])
        _check_dim(name, model, dim)
        if kind == "grid":
            return self._new(name, model, DesignSpec(kind, dim, checked_grid_size(dim, number), level=number))
        check_size("nodes", number, "The sample", "Use fewer samples.")
        return self._new(
            name, model, DesignSpec(kind, dim, number, seed=paper.seed if paper and kind in SAMPLED else 0)
        )

    def _budget(self, name: str, model: StudyModel, modes: int | float | None, size: int, seed: int) -> Run:
        if isinstance(modes, int):
            _check_dim(name, model, modes)
        if modes is not None if model.kind.named is not None else not (model.kind.has_field or isinstance(modes, int)):
            raise InputError(f"The study has no run {name}. Ask for an experiment's fit, and it finds its run.")
        dim, share = (modes, None) if isinstance(modes, int) else (0, modes)
        run = self._new(
            name,
            model,
            DesignSpec("budget", dim, checked_budget(size), seed=seed, modes=share, is_alone=name.endswith("-alone")),
        )
        users = [each for each in self._study.experiments.values() if each.main_run == name]
        shares = [each.aim.failure_share(each.settings.max_failures) for each in users]
        return replace(run, step=model.budget_nodes_per_job, failure_share=max(shares, default=0))

    def rounds(self, experiment: Experiment) -> Rounds | None:
        if not experiment.round_runs:
            return None
        own, every = experiment.settings, map(self._study.experiment, self._study.settings.experiments)
        beside = [each for each in every if each.model is experiment.model and each.settings.budget]
        others = sorted({each.rounds_name for each in beside if each.round_runs} - {experiment.rounds_name})
        # Solves that another experiment is still making must not decide how many these rounds get.
        takes_even = all(each.sizes[0] <= experiment.sizes[0] for each in beside if each.settings.seed == own.seed)
        aim, modes = json.dumps(experiment.aim.settings), modes_label(experiment.modes)
        return Rounds(experiment.rounds_name, aim, own.budget or 0, modes, others, takes_even)

    def _round(self, name: str) -> Run:
        for each in (each for each in self._study.experiments.values() if name in each.round_runs):
            number, first = each.round_runs.index(name), self[each.main_run]
            design = replace(first.design, size=each.sizes[number + 1], round=name.partition("/")[2])
            return replace(
                first,
                name=name,
                nodes_of=name,
                spec=replace(first.spec, design=design),
                failure_share=float(first.failure_share > 0),
                after=(first.name, *each.round_runs[:number]),
                rounds=self.rounds(each),
            )
        raise InputError(f"The study has no run {name}. Ask for an experiment's fit, and it finds its rounds.")

    def _on_subdomains(self, name: str, experiment: Experiment, kind: str) -> Run:
        if name not in (experiment.main_run, experiment.probe_run):
            raise InputError(f"The study has no run {name}. That experiment solves {experiment.main_run}.")
        scheme, dim = experiment.scheme, experiment.dim
        bases = digest([dim, scheme.coarse_level, experiment.for_partition])
        if kind == "probes":
            design, placing = DesignSpec(kind, dim, experiment.most_probes), replace(scheme, degree=1)
        else:
            size = experiment.count * max(map(scheme.recipe.size, experiment.possible_ranks))
            design = DesignSpec(kind, dim, size, scheme.level, scheme.method)
            placing = replace(scheme, degree=1, probes=None)
        return self._new(name, experiment.model, design, bases, placing)

    def _new(
        self, name: str, model: StudyModel, design: DesignSpec, bases: str | None = None, placing: Scheme | None = None
    ) -> Run:
        store, code = self._study.settings.store, code_digest(type(model.kind).__module__)
        spec = RunSpec(
            digest([model.identity, code, bases, placing, store]), design, model.identity, store, model.solver
        )
        return Run(name, model, name, spec, model.nodes_per_job, bases=bases, placing=placing)

    def _reference(self, name: str, design: str, taus: list[float]) -> Run:
        (owner, _, kind), recipe = design.partition("/"), None
        if kind in ("direct", "finer") and self._study.experiment(owner).settings.budget:
            raise InputError(f"{name} needs a grid, and {owner} has a budget. Ask for a sample's moments instead.")
        if kind == "direct":
            experiment = self._study.experiment(owner)
            design, recipe = experiment.main_run, experiment.scheme.recipe
        elif kind == "finer":
            # One level more, with every degree that it resolves.
            level = (experiment := self._study.experiment(owner)).scheme.level
            design, recipe = experiment.grid(level + 1), Recipe("paper", level, level + 1)
        run = self._at_one(design)
        spec = replace(run.spec, taus=tuple(taus))
        step = self._study.settings.samples_per_job if run.design.kind in SAMPLED else run.step
        return replace(run, name=name, spec=spec, step=step, kept=False, recipe=recipe)
