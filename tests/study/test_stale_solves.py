"""Solves that no longer hold are not used, by default."""

import os
import shutil

import h5py
import pytest
from helpers import calls, run, tauchaos, write_study

import tauchaos as tc

GRID = {"degree": 1, "level": 2, "held_out": 0}
COUNTED = "\n    print(xi, file=open('calls.txt', 'a'))"


def study_of(folder, source, experiment=GRID, **model):
    own = {"kind": "function", "file": "model.py", "inputs": 1} if "kind" not in model else {"inputs": 1}
    return write_study(folder, base={"models": {"own": own | model}, "experiments": {"main": experiment}}, model=source)


def mean(folder, **how):
    output = run(folder, "surrogates", **how)
    return pytest.approx(tc.load(folder / "results/study/surrogates/main.nc").mean()[0], abs=1e-3), output


def write_h5(path, value):
    with h5py.File(path, "w") as file:
        file["k"] = value


@pytest.mark.parametrize(
    ("name", "write", "source"),
    [
        ("data/k1.txt", lambda path, k: path.write_text(str(k)), "k = float(open(f'data/k{1}.txt').read())"),
        (
            "data/far.py",
            lambda path, k: path.write_text(f"k = {k}"),
            "import sys; sys.path += ['data']\nfrom far import k",
        ),
        ("data/k.h5", write_h5, "import h5py\nk = h5py.File('data/k.h5')['k'][()]"),
    ],
    ids=["an opened file", "a module on the path", "a file that a library opens"],
)
def test_an_edit_of_what_the_model_reads_is_seen_and_named_and_can_be_undone(tmp_path, name, write, source):
    (study_of(tmp_path, f"{source}\ndef solve(xi):{COUNTED}\n    return k + xi") / "data").mkdir()
    write(tmp_path / name, 1)
    assert mean(tmp_path)[0] == 1
    first = (tmp_path / name).read_bytes()
    write(tmp_path / name, 100)
    assert f"before a change of {name}" in tauchaos(tmp_path, "status")
    found, output = mean(tmp_path)
    assert found == 100 and f"own has changed: {name}." in output
    (tmp_path / name).write_bytes(first)
    assert mean(tmp_path)[0] == 1 and len(calls(tmp_path)) == 4


def test_files_that_the_model_or_its_programs_write_do_not_count(tmp_path):
    source = """
import os, subprocess
if not os.path.exists("cache.txt"):
    open("cache.txt", "w").write("7")

def solve(xi):
    subprocess.run(["sh", "-c", f"echo {xi[0]} > scratch.txt"])
    return float(open("cache.txt").read()) + float(open("scratch.txt").read())
"""
    (study_of(tmp_path, source) / "scratch.txt").write_text("0")
    assert mean(tmp_path)[0] == 7
    for name in ("cache.txt", "scratch.txt"):
        (tmp_path / name).unlink()
    assert "Nothing to be done" in run(tmp_path, "surrogates")


@pytest.mark.parametrize("is_on_path", [True, False])
def test_a_new_program_is_seen_wherever_it_lies_and_reuse_keeps_the_solves(tmp_path, is_on_path):
    (program := tmp_path / "solver").write_text("#!/bin/sh\necho 1 > output.txt")
    program.chmod(0o755)
    folder = study_of(tmp_path / "study", None, kind="program", command=["solver" if is_on_path else str(program)])
    env = {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    assert mean(folder, env=env)[0] == 1
    program.write_text("#!/bin/sh\necho 2 > output.txt")
    assert mean(folder, env=env)[0] == 2
    program.write_text("#!/bin/sh\necho 3 > output.txt")
    assert "Took 2 solves" in tauchaos(folder, "reuse", env=env)
    assert mean(folder, env=env)[0] == 2
    program.write_text("#!/bin/sh\necho 4 > output.txt")
    assert "Solves to do: 2." in run(folder, "-n", env=env)


def test_a_change_that_no_file_shows_stops_a_larger_study_and_each_way_on_works(tmp_path):
    source = f"import os\ndef solve(xi):{COUNTED}\n    return float(os.environ['LEVEL']) + xi"
    old, new = {"LEVEL": "1"}, {"LEVEL": "1.5"}
    mean(folder := study_of(tmp_path / "a", source, {"budget": 16}), env=old)
    assert "outside the budget" in mean(study_of(folder, source, {"budget": 20}), env=old)[1]
    assert len(calls(folder)) == 21
    output = run(study_of(folder, source, {"budget": 24}), "surrogates", env=new, succeeds=False)
    assert "now differs by 0.5" in output and len(calls(folder)) == 23
    other = shutil.copytree(folder, tmp_path / "b")
    assert mean(study_of(other, source, {"budget": 24}, version=2), env=new)[0] == 1.5
    tauchaos(folder, "reuse")
    assert "with 4 solves" in run(folder, "surrogates", env=new)


def test_a_models_own_noise_passes_that_check(tmp_path):
    source = "import random\ndef solve(xi): return xi + random.Random().gauss(0, 1)"
    run(study_of(tmp_path, source), "surrogates")
    assert "with 3 solves" in run(study_of(tmp_path, source, GRID | {"level": 3}), "surrogates")
