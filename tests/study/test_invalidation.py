"""Each setting reruns the rules that depend on it, and no others."""

from functools import cache, reduce
from pathlib import Path

import pytest
import yaml
from helpers import REPOSITORY, checkout, needs_dolfinx
from planning import jobs, rerun

from tauchaos.cli import main
from tauchaos.readers.yaml_files import merged

PAGE = {"page_data", "page"}
SURROGATE = {"surrogate", "answer"} | PAGE
FIT = {"assemble_gpc"} | SURROGATE
DESIGN = {"adapted_design", "solve"} | FIT
BASES = {"adapt_bases"} | DESIGN
SOLVES = {"coarse_run"} | BASES
FIELD = {"karhunen_loeve"} | SOLVES
ITEMS = {"postprocess", "table", "figure", "page"}
REFERENCES = {"solve_and_reduce", "assemble_reference"} | ITEMS
SAMPLES = {"solve_and_reduce", "merge_moments", "table", "figure", "page"}
PAPER = SOLVES | REFERENCES | {"merge_moments", "budget_design", "round_design", "regress"}
SCATTERING = PAPER - SURROGATE - {"round_design"} | {"page"}
BUDGETS = {"budget_design", "solve", "regress", "postprocess"}
RING = str(REPOSITORY / "examples/dolfinx/ring.vtk")


def changed(file, key, value):
    return jobs(file, reduce(lambda inner, name: {name: inner}, reversed(key.split(".")), value))


@pytest.fixture
def own_study(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["init", "."])
    study = yaml.safe_load(Path("study.yaml").read_text())
    field = {"points": "points.csv", "lengths": 0.4, "distribution": "lognormal", "mean": 1, "std": 0.5}
    study["models"]["rod"]["field"] = field
    study["experiments"]["main"] = {"modes": 5, "subdomains": 4, "rank": 3}
    Path("study.yaml").write_text(yaml.safe_dump(study))
    Path("other.csv").write_text(Path("points.csv").read_text().replace("0.0125,", "0.01,"))
    return jobs("study.yaml")


@pytest.mark.parametrize(
    ("key", "value", "rules"),
    [
        *((key, 7, set()) for key in ("nodes_per_job", "samples_per_job", "experiments.main.max_rank")),
        *(
            (f"limits.{key}", 10**7, set())
            for key in ("nodes", "terms", "points", "outputs", "file_mb", "budget", "jobs")
        ),
        *((f"models.rod.{key}", 7, set()) for key in ("nodes_per_job", "threads", "seconds_per_solve", "memory_mb")),
        ("title", "Another", {"page"}),
        ("models.rod.field.label", "Stiffness", {"answer"} | PAGE),
        ("store", "elsewhere", SOLVES),
        ("models.rod.batched", True, SOLVES),
        ("models.rod.depends_on", "other.csv", SOLVES),
        ("models.rod.outputs", "other.csv", SURROGATE),
        ("models.rod.field.points", "other.csv", FIELD),
        ("models.rod.field.covariance", "matern", FIELD),
        *((f"models.rod.field.{key}", 0.7, FIELD) for key in ("lengths", "mean", "std")),
        ("experiments.main.modes", 6, FIELD),
        ("experiments.main.degree", 2, DESIGN),
        ("experiments.main.level", 6, DESIGN),
        ("experiments.main.method", "paper", DESIGN),
        ("experiments.main.rank", 2, DESIGN),
        ("experiments.main.probes", 60, DESIGN),
        ("experiments.main.subdomains", [2], BASES),
        ("experiments.main.coarse_level", 3, SOLVES),
        ("experiments.main.held_out", 65, {"solve"} | SURROGATE),
        *(
            (f"experiments.main.questions.{key}", 0.1, {"answer"} | PAGE)
            for key in ("taus", "sigmas", "quantiles", "thresholds")
        ),
        ("experiments.main.questions.interval", [0.2, 1], {"answer"} | PAGE),
        *((f"experiments.main.questions.{key}", [1], {"answer"} | PAGE) for key in ("outputs", "points")),
    ],
)
def test_a_setting_of_a_users_study(own_study, key, value, rules):
    assert rerun(own_study, changed("study.yaml", key, value)) == rules


PROGRAM = {"kind": "program", "command": ["cat"], "file": None, "function": None}


@pytest.mark.parametrize(
    ("start", "key", "values", "rules"),
    [
        ({}, "function", ("solve", "np"), SOLVES),
        ({"field": {"covariance": "matern"}}, "field.nu", (1.5, 2.5), FIELD),
        ({"field": {"lengths": None}}, "field.matrix", ([[2]], [[3]]), FIELD),
        ({"field": {"distribution": "normal", "std": None}}, "field.sigma_max", (1, 2), FIELD),
        ({"field": {"points": RING, "lengths": 1}}, "field.at", ("cells", "vertices"), FIELD),
        ({"outputs": RING}, "outputs_at", ("cells", "vertices"), BASES),
        ({"field": None}, "inputs", (5, 6), SOLVES),
        ({"field": None, "inputs": 5}, "sigma_max", (1, 2), SURROGATE),
        (PROGRAM, "command", (["cat"], ["tac"]), SOLVES),
        *((PROGRAM, key, ("a", "b"), SOLVES) for key in ("input_file", "output_file", "output_column")),
        *((PROGRAM, key, (1, 2), set()) for key in ("timeout", "retries")),
    ],
)
def test_a_setting_of_another_kind_of_model(own_study, start, key, values, rules):
    study = yaml.safe_load(Path("study.yaml").read_text())
    model = merged(study["models"]["rod"], start)
    study["models"]["rod"] = {name: value for name, value in model.items() if value is not None}
    study["experiments"]["main"] |= {"modes": model["field"] and 5, "questions": {}}
    Path("study.yaml").write_text(yaml.safe_dump(study))
    assert rerun(*(changed("study.yaml", f"models.rod.{key}", value) for value in values)) == rules


def test_the_settings_of_a_budget(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    main(["init", "."])
    solved = {"budget_design", "solve", "regress"} | SURROGATE
    for key, value, rules in [("budget", 200, solved), ("seed", 1, solved), ("modes", 4, solved | {"karhunen_loeve"})]:
        assert rerun(jobs("study.yaml"), changed("study.yaml", f"experiments.main.{key}", value)) == rules
    assert rerun(jobs("study.yaml"), changed("study.yaml", "experiments.main.questions.taus", 1)) == {"answer"} | PAGE


def test_max_rank_counts_once_the_rank_is_a_share(own_study):
    plans = (changed("study.yaml", "experiments.main", {"rank": 0.99, "max_rank": most}) for most in (2, 3))
    assert rerun(*plans) == DESIGN


def test_swapping_two_dependencies_counts_and_their_order_does_not(own_study):
    def planned(left, right, order=("left", "right")):
        Path("left").write_text(left)
        Path("right").write_text(right)
        return changed("study.yaml", "models.rod.depends_on", list(order))

    assert rerun(planned("50", "25"), planned("25", "50")) == SOLVES
    assert rerun(planned("50", "25"), planned("50", "25", ("right", "left"))) == set()


@pytest.mark.parametrize("helper", ["helper.py", "helper.so"])
def test_a_module_that_the_model_imports_counts_and_line_ends_do_not(own_study, helper):
    for name in ("model.py", "points.csv"):
        Path(name).write_bytes(Path(name).read_bytes().replace(b"\n", b"\r\n"))
    assert rerun(own_study, jobs("study.yaml")) == set()
    Path("model.py").write_text("from helper import solve")
    Path(helper).write_text("solve = abs")
    before = jobs("study.yaml")
    Path(helper).write_text("solve = sum")
    assert rerun(before, jobs("study.yaml")) == SOLVES


@pytest.fixture
def papers_study(tmp_path, monkeypatch):
    monkeypatch.chdir(checkout(tmp_path))
    return _papers_jobs()


@cache
def _papers_jobs():
    return jobs("config/test.yaml")


@pytest.mark.parametrize(
    ("key", "value", "rules"),
    [
        ("models.diffusion.boundary_values", [25, 50], PAPER | {"assemble_operator"}),
        ("models.diffusion.sink", -2, PAPER | {"assemble_operator"}),
        *((f"models.diffusion.{key}", [4, 4], PAPER | {"assemble_operator"}) for key in ("sink_size", "sink_centre")),
        *(
            (f"models.diffusion.{key}", [120, 24], PAPER | {"assemble_operator", "karhunen_loeve"})
            for key in ("size", "cells")
        ),
        *((f"models.diffusion.{key}", 3, PAPER | {"karhunen_loeve"}) for key in ("mean", "std", "lengths")),
        *((f"models.scattering.{key}", 0.001, SCATTERING) for key in ("radius", "wavenumber", "tolerance")),
        *((f"models.scattering.{key}", [1, 0], SCATTERING) for key in ("incident", "displacement")),
        *((f"models.scattering.{key}", 0.01, SCATTERING | {"karhunen_loeve"}) for key in ("sigma_max", "length")),
        ("models.scattering.angles", 60, SCATTERING),
        ("models.scattering.centres", "config/cylinders.csv", SCATTERING | {"karhunen_loeve"}),
        pytest.param("models.diffusion.assembler", "scikit-fem", PAPER | {"assemble_operator"}, marks=needs_dolfinx),
        pytest.param("models.diffusion.solver", "petsc", PAPER, marks=needs_dolfinx),
        ("paper.taus", [0.4], REFERENCES),
        ("paper.true_taus", [0.4], REFERENCES | {"merge_moments"}),
        ("run", ["diffusion_d10", "diffusion_d100_refined", "diffusion_d10_refined"], FIT | ITEMS),
        # The extra tables and figures span both parts.
        ("paper.parts", ["diffusion"], {"table", "figure", "page"}),
        ("paper.diffusion.dd_of_gpc", "diffusion_d100", ITEMS),
        ("paper.scattering.gpc", "scattering_gpc_refined", set()),
        ("paper.seed", 1, SAMPLES | BUDGETS),
        ("paper.budgets", [128], SAMPLES | BUDGETS),
        ("paper.snapshot", "elsewhere", set()),
        ("paper.diffusion.true_samples", 640, SAMPLES),
        ("paper.scattering.monte_carlo_samples", 640, SAMPLES),
        ("paper.scattering.monte_carlo_taus", [0.3], SAMPLES | {"postprocess"}),
        ("paper.scattering.modes", [1], {"solve", "assemble_gpc"} | ITEMS - {"figure"}),
        ("paper.scattering.ranks", [1], SOLVES - SURROGATE | ITEMS - {"figure"}),
        (
            "paper.scattering.resonant_wavenumber",
            3,
            {"solve", "assemble_gpc", "solve_and_reduce", "merge_moments", "figure", "page"},
        ),
    ],
)
def test_a_setting_of_the_papers_study(papers_study, key, value, rules):
    assert rerun(papers_study, changed("config/test.yaml", key, value)) == rules
