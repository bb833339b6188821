"""The paths of a modeller with a solver of their own."""

import re
import shutil

import meshio
import numpy as np
import psutil
import pytest
from browser import needs_browser, rendered
from helpers import REPOSITORY, calls, columns, command, needs_dolfinx, run, tauchaos, write_study
from installing import installed
from scipy import stats

import tauchaos as tc
from tauchaos.cli import main
from tauchaos.common.checks import ModelError
from tauchaos.models.deck import Deck
from tauchaos.models.program import ProgramModel
from tauchaos.models.results import Results
from tauchaos.store.notes import Notes
from tauchaos.surrogate.solving import Caller

PROGRAM = """
import os, sys
xi = [float(line) for line in open(sys.argv[1])]
if os.path.exists(sys.argv[4] + "/faulty") and xi[0] > 1.5:
    sys.exit("the mesh inverted")
print(*xi, file=open(sys.argv[4] + "/calls.txt", "a"))
print(f"{xi[0] ** 2:.15E} {len(sys.argv[3]):E}".replace("E", "D"), file=open(sys.argv[2], "w"))
"""


def example(name, folder):
    ignored = shutil.ignore_patterns("results", "solves", ".snakemake")
    run(folder := shutil.copytree(REPOSITORY / "examples" / name, folder / name, ignore=ignored), "answers")
    return folder, tc.load(folder / "results/study/surrogates/main.nc")


def test_python_example_matches_the_lognormal_mean(tmp_path):
    folder, surrogate = example("python", tmp_path)
    # The travel time sums exp(−a), whose mean is exp(σ²/2) at each point.
    depths = np.arange(1, 21) / 20
    assert surrogate.mean(sigma=0.3) == pytest.approx(depths * np.exp(0.3**2 / 2), rel=5e-4)
    moments = columns(folder / "results/study/answers/main/moments.csv")
    assert moments["std"][moments["sigma"] == 0.3] == pytest.approx(surrogate.std(sigma=0.3))


def test_program_example_matches_the_closed_form(tmp_path):
    _, surrogate = example("program", tmp_path)
    assert surrogate.mean(0) == pytest.approx([0.5, 2])
    # The rod is its own mirror image, in distribution.
    assert surrogate.mean(1)[0] == pytest.approx(0.5, abs=1e-6)
    assert 0.02 < surrogate.std(1)[0] < 0.2


@needs_dolfinx
def test_dolfinx_example_and_its_vtu_file(tmp_path):
    folder, surrogate = example("dolfinx", tmp_path)
    radius = np.hypot(*surrogate.points.T)
    assert surrogate.mean(0) == pytest.approx(np.log(radius) / np.log(0.25), abs=0.01)
    assert surrogate.std().max() > 0.02
    tauchaos(folder, "stats", "results/study/surrogates/main.nc", "--tau", "0.5", "--csv", "out.csv")
    assert meshio.read(folder / "out.vtu").point_data["std_tau_0.5"] == pytest.approx(surrogate.std(0.5))
    assert columns(folder / "out.csv")["mean"] == pytest.approx(surrogate.mean(0.5))


def test_a_failing_program_keeps_its_folder_and_earlier_solves_and_meets_no_shell(tmp_path):
    text = "$(touch hacked); 'a' {b} > c"
    model = {
        "kind": "program",
        "inputs": 1,
        "command": ["{python}", "model.py", "{input}", "{output}", text, str(tmp_path)],
    }
    write_study(tmp_path, base={"models": {"own": model}, "experiments": {"main": {"held_out": 0}}}, model=PROGRAM)
    (tmp_path / "faulty").touch()
    message = run(tmp_path, "surrogates", succeeds=False).rpartition("Error: ")[2]
    assert re.search(r"node 4 \(ξ = \[2.857\]\), the program failed 2 times.*the mesh inverted", message, re.DOTALL)
    assert str(tmp_path.resolve()) not in next(tmp_path.glob("solves/*/failures/*.json")).read_text()
    (kept,) = tmp_path.glob("results/study/samples/*")
    assert kept.name in message
    assert float((kept / "input.txt").read_text()) == pytest.approx(2.85697)
    (tmp_path / "faulty").unlink()
    run(tmp_path, "surrogates")
    assert len(calls(tmp_path)) == 5
    assert tc.load(tmp_path / "results/study/surrogates/main.nc").mean(0.5) == pytest.approx([0.25, len(text)])
    assert not list(tmp_path.glob("**/hacked"))


def test_a_program_is_retried_and_ended_at_its_time_limit(tmp_path):
    def model(script, timeout):
        program = ProgramModel(
            ["sh", "-c", script], tmp_path, Deck("in"), Results("out", None, {}, Notes(tmp_path)), timeout, retries=1
        )
        return lambda xi: Caller()(lambda x: program({"xi": x}), xi, range(len(xi)))

    assert model("test -e ../tried && cp in out; touch ../tried", 60)(np.array([[1.5, 2]]))[0].tolist() == [1.5, 2]
    with pytest.raises(ModelError, match=r"wrote 1 numbers.* has 2\. Its files"):
        model("grep 1 in > out", 60)(np.array([[1.0, 1], [1, 2]]))
    with pytest.raises(ModelError, match=r"time limit of 0\.5 s"):
        model(
            "( sleep 100 & echo $! >> ../children ); ( env -i setsid sleep 100 & echo $! >> ../children ); sleep 100",
            0.5,
        )(np.ones((1, 1)))
    children = [
        psutil.Process(pid) for pid in map(int, (tmp_path / "children").read_text().split()) if psutil.pid_exists(pid)
    ]
    assert all(child.status() == psutil.STATUS_ZOMBIE for child in psutil.wait_procs(children, timeout=2)[1])


@pytest.fixture(scope="module")
def zoned(tmp_path_factory):
    """A batched model, with labels from a column, and shares for the modes and the rank."""
    folder = tmp_path_factory.mktemp("zoned")
    (folder / "points.csv").write_text(
        "X;Zone\n" + "".join(f"{i},5;{'Süd' if i < 6 else 'Nord'}\n" for i in range(12)), "cp1252"
    )
    field = {"points": "points.csv", "covariance": "matern", "nu": 2.5, "lengths": 8, "sigma_max": 2, "mean": 1}
    model = {"kind": "function", "file": "model.py", "batched": True, "field": field, "outputs": "points.csv"}
    questions = {"sigmas": [1], "taus": [1], "outputs": [3], "thresholds": [2], "interval": [0.5, 1]}
    experiment = {"modes": 0.9999, "degree": 1, "subdomains": "zone", "rank": 0.99, "questions": questions}
    study = {
        "title": "</script><img src=x> & {{ 7*7 }}",
        "models": {"own": model},
        "experiments": {"zones 2.0": experiment},
    }
    run(write_study(folder, base=study, model="def solve(field): return field"))
    return folder / "results/study"


@pytest.mark.xdist_group("zoned")
def test_answers_for_a_normal_field(zoned):
    answers = {path.stem: columns(path) for path in zoned.glob("answers/zones 2.0/*.csv")}
    assert answers["moments"]["std"] == pytest.approx([1] * 12 + [2] * 12, rel=1e-3)
    assert answers["interval"]["uniform_variance"] == pytest.approx([7 / 3] * 12, rel=1e-3)
    assert answers["interval"]["std_low"] == pytest.approx([1] * 12, rel=1e-3)
    assert answers["quantiles"]["quantile"][:3] == pytest.approx(stats.norm(1, 1).ppf([0.05, 0.5, 0.95]), abs=0.01)
    assert answers["exceedance"]["interval_high"] == pytest.approx([stats.norm.sf(0.5)] * 2, abs=2e-3)
    assert answers["sobol"]["first"].sum() == pytest.approx(2)


@needs_browser
@pytest.mark.xdist_group("zoned")
def test_the_page_draws_curves_and_keeps_names_as_text(zoned, tmp_path):
    probe = """
    set("value-0", valueOf(data.unknowns[0], 0.25));
    return { numbers: [element("output").value, shown("mean"), shown("std")].map(parseFloat),
             text: document.body.innerText, requests: performance.getEntriesByType("resource").length };
    """
    page = rendered(zoned / "report.html", tmp_path, probe)
    assert page["numbers"] == pytest.approx([3, 1, 0.5], rel=1e-3)
    assert "</script><img src=x> & {{ 7*7 }}" in page["text"]
    assert page["requests"] == 0


def test_the_study_may_be_named_after_other_options(tmp_path):
    write_study(tmp_path / "other", {"name": "theirs"})
    write_study(tmp_path)
    assert "Study theirs." in run(tmp_path, "--dry-run", "other")
    assert "Study theirs." in run(tmp_path, "-n", "-j", "1", "other/study.yaml")
    assert "other/typo does not exist" in run(tmp_path, "other/typo", succeeds=False)


def test_run_with_no_study_and_init_over_files_say_what_to_do(tmp_path, capsys):
    assert "tauchaos init" in run(tmp_path, succeeds=False)
    (tmp_path / "model.py").write_text("mine")
    assert main(["init", str(tmp_path)]) == 1
    assert "already has model.py" in capsys.readouterr().err
    assert (tmp_path / "model.py").read_text() == "mine"


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_an_installed_package_runs_a_new_study_outside_the_checkout(tmp_path, source):
    program = installed(tmp_path, source)
    command([program, "init", "my-study"], tmp_path)
    assert "Solves to do: " in command(
        [program, "run", "--profile", "profiles/slurm", "--executor", "dryrun"], tmp_path / "my-study"
    )
    if source == "git":
        return
    assert "Warning" not in command([program, "run", "--cores", "2"], tmp_path / "my-study")
    surrogate = tc.load(tmp_path / "my-study/results/study/surrogates/main.nc")
    assert surrogate.mean(0) == pytest.approx((np.arange(40) + 0.5) / 40)
    assert f"{surrogate.std(0.3).max():.6g}" in command(
        [program, "stats", "my-study/results/study/surrogates/main.nc", "--tau", "0.3"], tmp_path
    )
