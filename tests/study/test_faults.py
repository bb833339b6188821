"""A finished solve is never lost, repeated or misused."""

import json
import random
import re
import shutil
import subprocess
import time

import numpy as np
import pytest
from helpers import (
    COUNTING_MODEL,
    COUNTING_NODES,
    COUNTING_STUDY,
    REPOSITORY,
    calls,
    planned_jobs,
    run,
    run_whole,
    running,
    tauchaos,
    wait_for,
    write_study,
)

import tauchaos as tc
from tauchaos.common.atomic import read_arrays
from tauchaos.stages.designs import _as_first_drawn
from tauchaos.stages.work_files import read_field
from tauchaos.surrogate.budget_design import BudgetDesign

SURROGATE = "results/study/surrogates/main.nc"


def check_result(folder, level=4):
    scope = {}
    exec(COUNTING_MODEL.replace('open("calls.txt", "a")', "open(os.devnull, 'w')"), scope)
    expected = tc.fit(lambda xi: [scope["solve"](row) for row in xi], 3, 2, level=level, held_out=0)
    found = tc.load(folder / SURROGATE)
    assert found.mean([0.3, 1]) == pytest.approx(expected.mean([0.3, 1]), rel=1e-12)
    assert found.variance([0.3, 1]) == pytest.approx(expected.variance([0.3, 1]), rel=1e-12)


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    run(folder := write_study(tmp_path_factory.mktemp("finished")))
    return folder


@pytest.fixture
def study(finished, tmp_path):
    return shutil.copytree(finished, tmp_path / "my study")


def rewritten(path, **changes):
    arrays = read_arrays(path)
    np.savez(path, **arrays | {name: change(arrays[name]) for name, change in changes.items()})


def flip_a_byte(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"values.npy") + 300] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.unlink(), "40-69.npz needs solves that are gone"),
        (flip_a_byte, "damaged"),
        (lambda path: rewritten(path, values=lambda values: values * np.nan), "not finite"),
        (lambda path: rewritten(path, model=lambda _: "other"), "another model"),
        (lambda path: rewritten(path, values=lambda values: values[:, :1]), "has 1 outputs where most solves have 2"),
    ],
)
def test_a_bad_file_of_solves_is_named_and_redone_alone_in_the_same_run(study, damage, cause):
    damage(*study.glob("solves/*/*-29-*.npz"))
    (study / "results/study/work/main/fit.npz").unlink()
    (study / SURROGATE).unlink()
    first, _, second = run(study, "surrogates").partition("Starting that run now")
    assert cause in first and planned_jobs(second)["solve"] == 1
    assert len(calls(study)) == COUNTING_NODES + 29
    check_result(study)


def test_a_flipped_bit_counts_as_unsolved_at_once(study):
    flip_a_byte(*study.glob("solves/*/*-29-*.npz"))
    shutil.rmtree(study / "results")
    assert "40 solved, 0 failed, 29 left" in tauchaos(study, "status")
    assert "Error" not in run(study, "surrogates")
    check_result(study)


def test_solves_survive_new_questions_job_sizes_and_the_loss_of_all_results(study):
    write_study(study, {"experiments": {"main": {"questions": {"taus": [0.123]}}}})
    assert set(planned_jobs(run(study))) == {"answer", "page_data", "page", "manifest", "all"}
    shutil.rmtree(study / "results")
    assert "Solves to do: 0." in run(study, "surrogates", "--config", "nodes_per_job=17")
    assert len(calls(study)) == COUNTING_NODES
    check_result(study)


def test_raising_the_level_solves_only_the_new_nodes_as_the_dry_run_says(study):
    write_study(study, {"experiments": {"main": {"level": 5}}, "nodes_per_job": 100})
    new = len(np.unique(np.vstack([tc.sparse_grid(3, level).nodes for level in (4, 5)]), axis=0)) - COUNTING_NODES
    assert f"Solves to do: {new}." in run(study, "--dry-run")
    assert len(calls(study)) == COUNTING_NODES
    run(study, "surrogates")
    assert len(calls(study)) - 1 == len(set(calls(study))) == COUNTING_NODES + new
    check_result(study, level=5)


def test_editing_the_model_reruns_its_solves_and_keeps_the_old_ones(study):
    write_study(study, model=COUNTING_MODEL.replace("xi[0] ** 2 +", "5 +"))
    run(study, "surrogates")
    assert tc.load(study / SURROGATE).mean()[0] == pytest.approx(6)
    run(write_study(study), "surrogates")
    assert len(calls(study)) == 2 * COUNTING_NODES
    check_result(study)


def test_deleting_the_store_solves_again(study):
    shutil.rmtree(study / "solves")
    assert f"Solves to do: {COUNTING_NODES}." in run(study, "surrogates")
    assert len(calls(study)) == 2 * COUNTING_NODES
    assert "Nothing to be done" in run(study, "surrogates")


def test_solves_made_while_a_dependency_changed_are_not_stored(tmp_path):
    model = (
        "def solve(xi):\n    if xi[0] > 1: print(100, file=open('k.txt', 'w'))\n    return float(open('k.txt').read())"
    )
    (write_study(tmp_path, {"models": {"own": {"depends_on": "k.txt"}}}, model=model) / "k.txt").write_text("1")
    assert "files changed" in run(tmp_path, "surrogates", "--config", "nodes_per_job=100", succeeds=False)
    assert not any((read_arrays(path)["values"] != 1).any() for path in tmp_path.glob("solves/*/*.npz"))


def test_a_failure_names_the_node_and_keeps_the_other_solves(tmp_path):
    (write_study(tmp_path) / "faulty").touch()
    assert "(ξ = [1.7321, 0.    , 0.    ]), the model returned nan" in run(tmp_path, "surrogates", succeeds=False)
    (tmp_path / "faulty").unlink()
    run(tmp_path, "surrogates")
    assert len(calls(tmp_path)) == COUNTING_NODES
    check_result(tmp_path)


def test_one_job_for_each_node(tmp_path):
    write_study(tmp_path, {"nodes_per_job": 1, "experiments": {"main": {"degree": 1, "level": 2}}})
    assert planned_jobs(run(tmp_path, "surrogates"))["solve"] == 7
    assert tc.load(tmp_path / SURROGATE).mean(0.5)[0] == pytest.approx(0.5)


def test_jobs_are_sized_by_time_and_ask_for_a_margin(tmp_path):
    for seconds, jobs, minutes in ((1800, 128, 50), (60, 13, 20), (0.5, 4, 5)):
        study = {"models": {"own": COUNTING_STUDY["models"]["own"] | {"seconds_per_solve": seconds}}}
        output = run(write_study(tmp_path, base=study | {"experiments": {"main": {"budget": 128}}}), "-n", "--verbose")
        asked = re.findall(r"runtime=(\d+)", "".join(re.findall(r"rule solve:.*?runtime=\d+", output, re.DOTALL)))
        assert (len(asked), max(map(int, asked))) == (jobs, minutes)


def test_a_slow_solver_with_no_time_given_stops_early_and_names_the_setting(tmp_path):
    model = "import os\ndef solve(xi):\n    open('calls.txt', 'a').write('.\\n'); os.kill(os.getpid(), 15)"
    write_study(tmp_path, {"nodes_per_job": 100}, model=model)
    assert "Set the model's seconds_per_solve" in run(tmp_path, "surrogates", succeeds=False)
    (note,) = tmp_path.glob("results/study/logs/solve/**/*.progress")
    note.write_text(json.dumps(json.loads(note.read_text()) | {"stopped_after": 1300}))
    output = run(tmp_path, "surrogates", "--attempt", "2", succeeds=False)
    assert "A solve takes 1,300 s or more" in output and len(calls(tmp_path)) == 1


def test_a_job_uses_its_rules_threads(tmp_path):
    model = "import os\ndef solve(xi): return [int(os.environ[f'{name}_NUM_THREADS']) for name in ('OMP', 'NUMBA')]"
    run_whole(
        write_study(tmp_path, model=model), "surrogates", env={"OMP_NUM_THREADS": "64", "NUMBA_NUM_THREADS": "64"}
    )
    assert tc.load(tmp_path / SURROGATE).mean().tolist() == [1, 1]


def test_solves_stored_by_release_0_1_0_are_all_found(tmp_path):
    # The folder was written once, by that release. Never write it again.
    folder = shutil.copytree(REPOSITORY / "tests/data/study-v1", tmp_path / "study")
    run(folder, "surrogates", env={"FORBID_SOLVES": "1"})
    assert tc.load(folder / SURROGATE).mean(0) == pytest.approx([1.5] * 8)
    for path in folder.glob("solves/*/*.npz"):
        rewritten(path, format_version=lambda _: 2)
    shutil.rmtree(folder / "results")
    assert "Upgrade tauchaos" in run(folder, succeeds=False)


def test_solves_of_the_papers_models_stored_by_release_0_1_0_are_all_found(tmp_path):
    folder = shutil.copytree(REPOSITORY / "tests/data/paper-models-v1", tmp_path / "study")
    stored = sorted(folder.glob("solves/*/*.npz"))
    assert "with 0 solves" in run(folder, "surrogates")
    assert sorted(folder.glob("solves/*/*.npz")) == stored
    run(folder, "surrogates", "--config", "name=again", "store=again")
    for path in folder.glob("results/again/surrogates/*.nc"):
        now, then = tc.load(path), tc.load(folder / "results/study/surrogates" / path.name)
        assert now.std() == pytest.approx(then.std(), abs=1e-4 * then.std().max()), "Raise SOLVER_VERSION."


def test_a_stored_budget_keeps_its_solves_their_meaning_and_its_failures(tmp_path):
    folder = shutil.copytree(REPOSITORY / "tests/data/study-budget", tmp_path / "study")
    assert "with 0 solves" in run(folder, "surrogates", env={"FORBID_SOLVES": "1"})
    assert "2 of the solves failed" in tc.load(folder / SURROGATE).summary()
    field = read_field(str(folder / "results/study/work/own/inputs.npz")).pieces["k"]
    for stored in map(read_arrays, folder.glob("solves/*/[!.]*.npz")):
        assert field.values(stored["nodes"][:, :4]) == pytest.approx(stored["values"][:, :4], abs=1e-8)


def test_a_store_whose_centre_has_another_length_keeps_its_nodes():
    drawn = BudgetDesign(np.arange(32.0).reshape(16, 2), np.zeros((16, 1)), np.arange(16))
    earlier = drawn.coordinates + 1e-12
    earlier[0] += 0.02
    assert np.array_equal(_as_first_drawn(drawn, earlier).coordinates, earlier)
    assert np.array_equal(_as_first_drawn(drawn, earlier + 0.02).coordinates, earlier)


def test_round_off_does_not_choose_the_length_at_the_centre():
    field = tc.Field(np.linspace(0, 1, 5), tc.Exponential(1, tc.Between(0.3, 0.6)))
    law = tc.fit(lambda k: k.sum(), inputs={"k": field}, budget=16)._fit.law
    assert law.placed(0.5 + np.array([[-1e-15], [0], [1e-15]])) == pytest.approx(np.sin(np.pi / 2 * 3 / 7) ** 2)


def test_a_rough_fields_solves_stored_by_release_0_1_0_still_mean_the_same_field(tmp_path):
    folder = shutil.copytree(REPOSITORY / "tests/data/rough-field-v1", tmp_path / "study")
    (folder / "points.csv").write_text(
        "x,y\n" + "".join(f"{i * i % 1009 / 10},{i**3 % 997 / 20}\n" for i in range(4200))
    )
    assert "with 0 solves" in run(folder, "surrogates")
    (stored,) = map(read_arrays, folder.glob("solves/*/*.npz"))
    field = read_field(str(folder / "results/study/work/own/field-d12.npz"))
    assert field(stored["nodes"])[:, [0, 1000, 4000]] == pytest.approx(stored["values"], abs=1e-6)


def test_the_same_command_carries_on_after_kills(tmp_path):
    (write_study(tmp_path, {"nodes_per_job": 12}) / "slow").write_text("0.1")
    rng, log = random.Random(0), tmp_path / "run.log"
    for _ in range(3):
        log.write_text("")
        with running(tmp_path) as process:
            wait_for(lambda: "Jobs: " in log.read_text() or process.poll() is not None)
            time.sleep(rng.uniform(0.5, 2))
            assert process.poll() in (None, 0), log.read_text()
    run(tmp_path)
    (tmp_path / "slow").unlink()
    check_result(tmp_path)
    assert sum(len(read_arrays(path)["keys"]) for path in tmp_path.glob("solves/*/*.npz")) == COUNTING_NODES
    assert "Nothing to be done" in run(tmp_path)


def test_a_live_run_keeps_its_lock_and_a_killed_one_keeps_its_solves(tmp_path):
    (write_study(tmp_path, {"nodes_per_job": 100}) / "slow").write_text("1")
    with running(tmp_path) as process:
        wait_for(lambda: len(calls(tmp_path)) > 2)
        assert f"Another run (process {process.pid} " in run(tmp_path, succeeds=False)
        assert process.poll() is None
    (tmp_path / "slow").unlink()
    run(tmp_path, "surrogates")
    assert len(calls(tmp_path)) <= COUNTING_NODES + 1
    check_result(tmp_path)


def test_a_full_disk_stops_the_run_and_freeing_space_lets_it_finish(tmp_path):
    if subprocess.run(["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", tmp_path], capture_output=True).returncode:
        pytest.skip("mounting a small disk needs root")
    try:
        write_study(tmp_path)
        (tmp_path / "ballast").write_bytes(bytes(shutil.disk_usage(tmp_path).free - 100_000))
        output = run(tmp_path, succeeds=False)
        assert "disk is full" in output or "No space left" in output
        (tmp_path / "ballast").unlink()
        run(tmp_path)
        check_result(tmp_path)
    finally:
        subprocess.run(["umount", "--lazy", tmp_path], check=True)
