"""What a run prints."""

import contextlib
import os
import pty
import re
import signal
import subprocess
import termios

import pytest
from helpers import COUNTING_NODES, COUNTING_STUDY, TAUCHAOS, run, run_whole, write_study

from tauchaos.cli import main


def test_a_small_study_prints_the_plan_the_progress_and_the_summary_in_40_lines(tmp_path):
    main(["init", str(tmp_path)])
    output = run_whole(tmp_path)
    assert len(output.splitlines()) <= 40
    assert output.count("For σ from 0.25 to 0.5") == 2
    assert re.fullmatch(
        r"Study study. Solves to do: .*left\), \d+ of \d+ jobs.*estimated error.*Open results/study/report.html.\n",
        output,
        re.DOTALL,
    )
    assert "\r" not in output
    assert "localrule answer:" in run_whole(tmp_path, "--verbose", "--forcerun", "answer")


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
    counts = re.findall(rf"\| (\d+) of {COUNTING_NODES} solves \(\d\d:\d\d left\), \d+ of \d+ jobs", shown.decode())
    assert any(0 < int(count) < COUNTING_NODES for count in counts)
    assert shown.count(b"\n") < 10


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("def solve(xi):\n    print('noise\\n' * 5000)\n    raise RuntimeError('no convergence')", "no convergence"),
        ("import os\ndef solve(xi): os.kill(os.getpid(), 9)", "killed, perhaps for lack of memory"),
        ("import ctypes\ndef solve(xi): ctypes.string_at(0)", "Segmentation fault"),
    ],
)
def test_a_failure_shows_its_cause_and_its_log(tmp_path, model, cause):
    output = run_whole(write_study(tmp_path, model=model), succeeds=False)
    assert cause in output
    assert len(output.splitlines()) <= 15
    assert (tmp_path / re.search(r"\(from (results/study/logs/solve/.*)\)", output)[1]).is_file()


def test_a_reader_that_stops_early_causes_no_message(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    done = subprocess.run([*TAUCHAOS, "init", "study"], cwd=tmp_path, stdout=writing, stderr=subprocess.PIPE)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, b"")
    assert (tmp_path / "study/study.yaml").exists()


def test_a_users_workflow_profile_counts(tmp_path):
    (write_study(tmp_path) / "config.yaml").write_text("dry-run: true")
    assert "This was a dry run" in run(tmp_path, "--workflow-profile", ".")


@pytest.mark.parametrize(
    ("budget", "file", "part"),
    [(16, "bases.npz", "subdomains"), (16, "fit.npz", "a grid"), (None, "regression.npz", "a budget")],
)
def test_a_file_of_another_method_is_refused_in_plain_words(tmp_path, budget, file, part):
    write_study(tmp_path, base=COUNTING_STUDY | ({"experiments": {"main": {"budget": budget}}} if budget else {}))
    output = run(tmp_path, "-n", f"results/study/work/main/{file}", succeeds=False)
    assert f"Error: That file needs an experiment with {part}, and main has none." in output


def test_ctrl_c_during_the_start_leaves_no_traceback(monkeypatch, capsys):
    monkeypatch.setattr("tauchaos.cli.run.study_file", lambda _: signal.default_int_handler(signal.SIGINT, None))
    assert main(["run"]) == 130
    assert capsys.readouterr().err == "Interrupted.\n"
