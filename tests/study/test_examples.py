"""Small versions of the two examples with named inputs. The benchmarks run them whole."""

import re
import shutil
import sys

import pytest
from helpers import REPOSITORY, command, needs_program, run

from tauchaos.cli import main

EXAMPLES = REPOSITORY / "examples"


@pytest.mark.parametrize(
    ("name", "budget", "samples"),
    [
        pytest.param("groundwater", 96, 256, marks=pytest.mark.conda),
        pytest.param("calculix", 32, 32, marks=needs_program("ccx")),
    ],
)
def test_an_example_agrees_with_direct_sampling_at_two_settings(name, budget, samples):
    rows = f"list(compared({name!r}, {budget}, {samples}))"
    code = f"from shipped_examples import compared; print([float(row.ratio) for row in {rows}])"
    output = command([sys.executable, "-c", code], REPOSITORY / "benchmarks")
    # The moments, the quantiles and the probabilities, each over its estimated error.
    ratios = list(map(float, re.findall(r"\d+\.\d+", output.splitlines()[-1])))
    assert len(ratios) == 6 and max(ratios) < 3, output


def test_the_groundwater_study_has_the_lines_that_calibrate_prints(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(EXAMPLES / "groundwater")
    study = (EXAMPLES / "groundwater/study.yaml").read_text()
    assert main([*re.search("From: tauchaos (.*)", study)[1].split(), "--figure", str(tmp_path / "a.png")]) == 0
    lines = capsys.readouterr().out.split("a budget:\n")[1].split("\n\n")[0].splitlines()
    assert len(lines) == 6 and all(line in study for line in lines)


def test_a_missing_solver_is_named_with_the_way_to_install_it(tmp_path):
    folder = shutil.copytree(EXAMPLES / "calculix", tmp_path / "a", ignore=shutil.ignore_patterns("results", "solves"))
    (folder / "study.yaml").write_text((folder / "study.yaml").read_text().replace("[ccx,", "[ccx-absent,"))
    assert re.search("ccx-absent is not on the PATH.*apt-get install calculix-ccx", run(folder, succeeds=False))
