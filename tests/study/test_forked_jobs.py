"""A job that is forked from the warm process must not be able to tell."""

import json
import os
import signal
import sys

import pytest
from helpers import run, running, wait_for, write_study

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="Only Linux forks its jobs")
TINY = {"models": {"own": {"inputs": 1}}, "experiments": {"main": {"degree": 2, "level": 3}}}
REPORTING = """
import json, os, sys, tempfile, time

def solve(xi):
    seen = dict(os.environ, folder=os.getcwd(), temporary=tempfile.gettempdir(), input=sys.stdin.read())
    with open(f"{os.getpid()}.json", "w") as file:
        json.dump(seen | {"is_forked": "serve" in sys.orig_argv, "parent": os.getppid()}, file)
    os.rename(file.name, "seen.json")
    while os.path.exists("hold"):
        time.sleep(0.01)
    return xi**2
"""


def seen(folder):
    return json.loads((folder / "seen.json").read_text())


def test_it_has_the_environment_that_snakemakes_shell_gives(tmp_path):
    found = []
    for fresh in ("", "1"):
        write_study(tmp_path, TINY | {"name": f"a{fresh}", "store": f"store{fresh}"}, model=REPORTING)
        options = "surrogates", "--default-resources", f"tmpdir='{tmp_path}'"
        run(tmp_path, *options, env={"TAUCHAOS_FRESH_JOBS": fresh, "OMP_NUM_THREADS": "7"})
        found.append(seen(tmp_path))
    assert [each.pop("is_forked") for each in found] == [True, False]
    assert found[0]["temporary"] == str(tmp_path)
    of_the_run = {"parent", "_", "SHLVL", "OLDPWD", "TAUCHAOS_FRESH_JOBS", "TAUCHAOS_CALM"}
    assert {name for name, _ in found[0].items() ^ found[1].items()} <= of_the_run


def test_a_users_shell_prefix_reaches_the_model(tmp_path):
    write_study(tmp_path, TINY | {"rules": ["own.smk"]}, model=REPORTING)
    (tmp_path / "own.smk").write_text('shell.prefix("export LICENCE=here;")')
    run(tmp_path, "surrogates")
    assert seen(tmp_path)["LICENCE"] == "here"


def test_later_jobs_start_afresh_if_the_warm_process_dies(tmp_path):
    (write_study(tmp_path, TINY | {"nodes_per_job": 1}, model=REPORTING) / "hold").touch()
    with running(tmp_path, "surrogates", "--retries", "1") as process:
        wait_for((tmp_path / "seen.json").exists)
        assert seen(tmp_path)["is_forked"]
        os.kill(seen(tmp_path)["parent"], signal.SIGKILL)
        (tmp_path / "hold").unlink()
        assert process.wait(120) == 0, (tmp_path / "run.log").read_text()
    assert not seen(tmp_path)["is_forked"]
