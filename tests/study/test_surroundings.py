"""Models, folders, options and systems that are not ours."""

import sys

import numpy as np
import pytest
import yaml
from helpers import (
    COUNTING_STUDY,
    REPOSITORY,
    TAUCHAOS,
    checkout,
    command,
    needs_dolfinx,
    run,
    run_whole,
    snakemake,
    write_study,
)

import tauchaos as tc

TINY = {"models": {"own": {"inputs": 1}}, "experiments": {"main": {"degree": 2, "level": 3}}}
SQUARE = "def solve(xi): return xi**2"
POOLED = """
import multiprocessing
import numba

@numba.njit(cache=True)
def square(x):
    return x * x

def work(x):
    return square(x)

def solve(xi):
    found = []
    for method in ("spawn", "forkserver", "fork"):
        with multiprocessing.get_context(method).Pool(1) as pool:
            found.append(pool.map(work, xi[:, 0]))
    return list(zip(*found))
"""


def variance(folder, name="study"):
    return tc.load(folder / f"results/{name}/surrogates/main.nc").variance()


def test_a_model_may_start_processes_and_cache_its_own_kernels(tmp_path):
    write_study(tmp_path, TINY | {"models": {"own": {"inputs": 1, "batched": True}}}, model=POOLED)
    run_whole(tmp_path, "surrogates")
    assert variance(tmp_path) == pytest.approx([2, 2, 2])
    assert list(tmp_path.glob("__pycache__/model.square*.nbi"))


@needs_dolfinx
def test_a_model_may_import_dolfinx_and_then_read_xdmf(tmp_path):
    import meshio

    meshio.write_points_cells(tmp_path / "mesh.xdmf", np.eye(3) * 3, [("triangle", [[0, 1, 2]])])
    model = "import dolfinx_solver, dolfinx, meshio\ndef solve(xi): return meshio.read('mesh.xdmf').points.max() * xi"
    run_whole(write_study(tmp_path, TINY, model=model), "surrogates")
    assert variance(tmp_path) == pytest.approx([9])


def test_files_beside_the_study_shadow_none_of_pythons_modules(tmp_path):
    study = TINY | {"models": {"own": {"inputs": 1, "file": "select.py"}}}
    (write_study(tmp_path, study, model=None) / "select.py").write_text(f"import statistics\n{SQUARE}")
    for name in ("random", "json", "numbers"):
        (tmp_path / f"{name}.py").write_text("raise SystemExit('shadowed')")
    run_whole(tmp_path, "surrogates")
    assert variance(tmp_path) == pytest.approx([2])


def test_directory_puts_the_results_elsewhere(tmp_path):
    write_study(tmp_path / "study", TINY, model=SQUARE)
    run(tmp_path, "study", "surrogates", "--directory", "out")
    assert variance(tmp_path / "out") == pytest.approx([2])
    output = snakemake(checkout(tmp_path / "checkout"), "table07", "-n", "--directory", tmp_path / "other")
    assert "Study default." in output


def test_the_local_profile_needs_no_cores_and_a_name_stays_as_typed(tmp_path):
    folder = checkout(write_study(tmp_path, TINY, model=SQUARE))
    command([*TAUCHAOS, "run", "surrogates", "--profile", "profiles/default", "--config", "name=1.10"], folder)
    assert variance(folder, "1.10") == pytest.approx([2])
    assert "Study 1.10." in snakemake(folder, "-n", "--configfile", "study.yaml", "--config", "name=1.10")


def test_a_utf16_configfile_works_or_is_named(tmp_path):
    folder = checkout(write_study(tmp_path))
    (folder / "mine.yaml").write_text(yaml.safe_dump(COUNTING_STUDY | {"name": "Süd"}, allow_unicode=True), "utf-16")
    assert "Study Süd." in run(folder, "-n", "--configfile", "mine.yaml")
    message = snakemake(folder, "-n", "--configfile", "mine.yaml", succeeds=False)
    assert "Error: Snakemake reads only UTF-8, and mine.yaml is not." in message


def test_a_job_may_be_too_long_for_one_argument(tmp_path):
    taus = np.linspace(0.01, 1, 12_000).round(10).tolist()
    write_study(tmp_path, TINY | {"experiments": {"main": {"questions": {"taus": taus}}}}, model=SQUARE)
    run_whole(tmp_path, "results/study/work/main/statistics/questions.npz")
    assert len(str(taus)) > 2**17
    found = np.load(tmp_path / "results/study/work/main/statistics/questions.npz")
    assert found["mean"][:, 0] == pytest.approx(np.square(taus))


def test_an_accented_name_in_an_ascii_locale(tmp_path):
    write_study(tmp_path, TINY | {"name": "Süd"}, model=SQUARE)
    ascii_only = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0"}
    assert run_whole(tmp_path, env=ascii_only).isascii()
    assert variance(tmp_path, "Süd") == pytest.approx([2])
    assert "Nothing to be done" in run_whole(tmp_path)


@pytest.mark.parametrize("words", [["--help"], ["stats", REPOSITORY / "tests/data/surrogate-v1.nc", "--tau", "0.5"]])
def test_a_cp1252_console_gets_greek_letters_by_name(tmp_path, words):
    assert "sigma" in command([*TAUCHAOS, *words], tmp_path, env={"PYTHONIOENCODING": "cp1252"})


def test_the_library_needs_no_posix_module_and_a_study_says_what_it_needs(tmp_path):
    script = f"""
import sys
import os
sys.modules.update(dict.fromkeys(["fcntl", "resource", "pwd", "grp", "termios"]))
import tauchaos as tc
from tauchaos.cli import main
tc.fit(lambda xi: xi**2, 1, 2).save("square.nc")
print(round(tc.load("square.nc").variance()[0], 9), tc.load({str(REPOSITORY / "tests/data/surrogate-v1.nc")!r}).dim > 0)
os.name = "nt"
main(["run"])
"""
    output = command([sys.executable, "-c", script], tmp_path)
    assert "2.0 True" in output
    assert "A study needs a POSIX system" in output
