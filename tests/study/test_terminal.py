"""What a run prints."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import sys
import termios

import pytest
from helpers import COUNTING_NODES, COUNTING_STUDY, TAUCHAOS, command, run, write_study

from tauchaos.cli import main


def test_a_small_study_prints_the_plan_the_progress_and_the_summary_in_40_lines(tmp_path):
    main(["init", str(tmp_path)])
    output = run(tmp_path)
    assert len(output.splitlines()) <= 40
    assert re.fullmatch(
        r"Study study. Solves to do: .*solves, \d+ of \d+ jobs.*estimated error.*Open results/study/report.html.\n",
        output,
        re.DOTALL,
    )
    assert "\r" not in output
    assert "localrule answer:" in run(tmp_path, "--verbose", "--forcerun", "answer")


def test_a_terminal_gets_a_bar_that_moves_within_a_job(tmp_path):
    (write_study(tmp_path, {"nodes_per_job": 100}) / "slow").write_text("0.05")
    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    process = subprocess.Popen([*TAUCHAOS, "run", "surrogates"], cwd=tmp_path, stdout=terminal, stderr=terminal)
    os.close(terminal)
    shown = b""
    with contextlib.suppress(OSError):
        while block := os.read(reader, 4096):
            shown += block
    assert process.wait() == 0
    counts = re.findall(rf"\| (\d+) of {COUNTING_NODES} solves, \d+ of \d+ jobs, about \d+ s left", shown.decode())
    assert any(0 < int(count) < COUNTING_NODES for count in counts)
    assert shown.count(b"\n") < 10


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("def solve(xi):\n    print('noise\\n' * 5000)\n    raise RuntimeError('no convergence')", "no convergence"),
        ("import os\ndef solve(xi): os.kill(os.getpid(), 9)", "was killed, perhaps for lack of memory"),
        ("import ctypes\ndef solve(xi): ctypes.string_at(0)", "SIGSEGV"),
    ],
)
def test_a_failure_shows_its_cause_and_its_log(tmp_path, model, cause):
    output = run(write_study(tmp_path, model=model), succeeds=False)
    assert cause in output
    assert len(output.splitlines()) <= 15
    assert (tmp_path / re.search(r"\(from (results/study/logs/solve/.*)\)", output)[1]).is_file()


@pytest.mark.parametrize(
    "use",
    [
        "assert requests.codes.not_found == 404",
        "from requests.adapters import HTTPAdapter; assert HTTPAdapter is requests.adapters.HTTPAdapter",
        "from requests import *; assert Session is requests.Session",
        "requests.get = len; assert importlib.import_module('requests').get is len",
    ],
)
def test_requests_loads_when_a_rule_first_uses_it(tmp_path, use):
    script = f"""
import importlib.util, sys
from tauchaos.cli.postponing import postpone_imports
postpone_imports()
import requests, smart_open
assert importlib.util.find_spec("requests") and "urllib3" not in sys.modules
{use}
"""
    command([sys.executable, "-c", script], tmp_path)


def test_pandas_loads_only_for_slurms_report_and_then_counts_as_a_param(tmp_path):
    script = """
import sys
from tauchaos.cli.postponing import SLURM_REPORT, postpone_imports
postpone_imports()
import snakemake.cli
from snakemake.persistence.file import FilePersistence
serialize = object.__new__(FilePersistence)._serialize_param
assert serialize([1, "a"]) == "[1, 'a']" and "pandas" not in sys.modules
report = sys.modules[SLURM_REPORT]
assert report.parse_maxrss("2G") == 2048
import pandas
assert serialize(pandas.Series([1])) != serialize(pandas.Series([2]))
sys.modules[SLURM_REPORT].create_efficiency_report = lambda first, second: first + second
assert report.create_efficiency_report(1, second=2) == 3
"""
    command([sys.executable, "-c", script], tmp_path)


def test_a_reader_that_stops_early_causes_no_message(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*TAUCHAOS, "init", "study"], cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
    assert (tmp_path / "study/study.yaml").exists()


def test_a_users_workflow_profile_replaces_ours(tmp_path):
    (tmp_path / "config.yaml").write_text("rerun-triggers: [mtime]")
    script = "from tauchaos.cli.run import _parsed; print(*_parsed(['--workflow-profile', '.'])[1].rerun_triggers)"
    found = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, capture_output=True, text=True, check=True)
    assert found.stdout.lower().split() == ["mtime"]


@pytest.mark.parametrize(
    ("budget", "file", "part"),
    [(16, "bases/2.npz", "subdomains"), (16, "fit.npz", "a grid"), (None, "regression.npz", "a budget")],
)
def test_a_file_of_another_method_is_refused_in_plain_words(tmp_path, budget, file, part):
    write_study(tmp_path, base=COUNTING_STUDY | ({"experiments": {"main": {"budget": budget}}} if budget else {}))
    output = run(tmp_path, "-n", f"results/study/work/main/{file}", succeeds=False)
    assert f"Error: That file needs an experiment with {part}, and main has none." in output


def test_ctrl_c_during_the_start_leaves_no_traceback(monkeypatch, capsys):
    monkeypatch.setattr("tauchaos.cli.run.study_file", lambda _: signal.default_int_handler(signal.SIGINT, None))
    assert main(["run"]) == 130
    assert capsys.readouterr().err == "Interrupted.\n"
