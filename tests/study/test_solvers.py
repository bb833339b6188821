"""Ways to call a solver: input decks, MPI, UM-Bridge, and solves made elsewhere."""

import csv
import socket
import subprocess
import sys
from pathlib import Path

import numpy as np
import psutil
import pytest
from helpers import MPI_PROGRAM, REPOSITORY, calls, needs_mpi, run, tauchaos, wait_for, write_study
from hypothesis import given
from hypothesis import strategies as st

import tauchaos as tc
from tauchaos.common.checks import InputError
from tauchaos.models.deck import Deck, check_template, fixed
from tauchaos.models.results import Results, picked
from tauchaos.models.umbridge import UmBridgeModel
from tauchaos.settings.loading import read_document
from tauchaos.settings.study import Study
from tauchaos.store.notes import Notes

SURROGATE = "results/study/surrogates/main.nc"
LOAD = {"load": {"distribution": "normal", "mean": 2, "std": 0.5}}
FIELD = {"field": {"points": "cells.csv", "lengths": 1, "sigma": 0.25, "mean": 3}}
DECK = """TITLE $(touch hacked) {{ "{{ load }}" }}
{% for value in k %}
{{ ids.k[loop.index0] | fixed(5) }}{{ points.k[loop.index0][0] | fixed(8) }}{{ value | fixed(12) }}
{% endfor %}
{{ load | fixed(16) }}
"""
FIXED_WIDTH_SOLVER = """
title, *cells, load = open("job.inp").read().splitlines()
scale = float(open("scale.txt").read()) * float(open("tables/unit.txt").read())
rows = [f"{int(line[:5])} {float(line[5:13])} {scale * float(line[13:]):.10E}" for line in cells]
total = f"Total load = {float(load):.10E}".replace("E", "D")
print("1 2 3", "STRESS", "", *rows, total, sep="\\n", file=open("job.out", "w"))
print(len(title), file=open("title.txt", "w"))
"""


def opened(folder):
    return Study(read_document([str(folder / "study.yaml")], {}, None))


def study_of(model, **experiment):
    return {"models": {"own": model}, "experiments": {"main": experiment or {"budget": 32}}}


def test_a_deck_is_filled_and_its_results_are_picked_with_no_wrapper(tmp_path):
    results = {
        "stress": {"file": "job.out", "after": "STRESS", "column": 3},
        "total": {"file": "job.out", "pattern": r"Total load = (\S+)"},
        "words": {"function": "pick.py:length"},
    }
    model = {"kind": "program", "command": ["{python}", "-S", "model.py"], "inputs": {"k": FIELD} | LOAD}
    model |= {"templates": "job.inp.j2", "copies": "scale.txt", "links": "tables", "results": results}
    write_study(tmp_path, base=study_of(model | {"outputs": {"stress": "cells.csv"}}), model=FIXED_WIDTH_SOLVER)
    (tmp_path / "tables").mkdir()
    files = {"job.inp.j2": DECK, "cells.csv": "x\n0\n0.5\n2\n", "scale.txt": "2", "tables/unit.txt": "5"}
    for name, text in (
        files | {"pick.py": "def length(folder): return int((folder / 'title.txt').read_text())"}
    ).items():
        (tmp_path / name).write_text(text)
    assert "cells.csv: 3 points with equal weights; x from 0 to 2." in run(tmp_path)
    surrogate = tc.load(tmp_path / SURROGATE)
    assert surrogate.mean() == pytest.approx([30, 30, 30, 2, len("TITLE $(touch hacked) {{ load }}")], rel=1e-3)
    assert surrogate.std() == pytest.approx([2.5, 2.5, 2.5, 0.5, 0], rel=5e-3)
    assert surrogate.output("stress").points.ravel().tolist() == [0, 0.5, 2]
    assert "stress[2]" in (tmp_path / "results/study/answers/main/moments.csv").read_text()
    assert not list(tmp_path.glob("**/hacked"))
    (tmp_path / "tables/unit.txt").write_text("6")
    assert "Solves to do: 32." in run(tmp_path, "--dry-run")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("\n{% for %}", "line 2"),
        ("{{ laod }}", "Did you mean 'load'"),
        ("{{ load.__class__.__mro__ }}", "unsafe"),
        ("{{ (1e300 * load) | fixed(4) }}", "does not fit"),
    ],
)
def test_a_faulty_template_is_named(tmp_path, text, message):
    (path := tmp_path / "deck.j2").write_text(text)
    with pytest.raises(InputError, match=f"deck.j2.*{message}"):
        check_template(str(path), ["load"])
        Deck("input.txt", {"deck": str(path)}).write(tmp_path, {"load": 1.5})


@pytest.mark.parametrize(
    ("content", "how", "expected"),
    [
        ("1 0,25/2 0,75//3 9", {"column": "2"}, [0.25, 0.75]),
        ("E = 1,234/E = 0,234", {"pattern": r"E = (\S+)"}, [1.234, 0.234]),
        ("name,u/mass,1/max,3.0/total,2.0", {"column": "u"}, [1, 3, 2]),
        ("name,u/left,NA/right,2.0", {"column": "u"}, "line 2: 'NA'"),
        ("2 -1.0E+00-2.0E+00 3.0", {"column": "3"}, [-2]),
        ("node ux uy/1 1.0E+00 2.0E+01/2-1.0E+00 2.0E+01", {"column": "ux"}, [1, -1]),
        ("node ux uy/1 1.000 20.0/21000.000 20.0", {"column": "ux"}, "line 3 has 2 of 3 entries"),
    ],
)
def test_a_result_is_picked_whole_or_refused(tmp_path, content, how, expected):
    (tmp_path / "out").write_text(content.replace("/", "\n"))
    how = dict.fromkeys(("function", "pattern", "after")) | {"file": "out"} | how
    if isinstance(expected, str):
        with pytest.raises(InputError, match=expected):
            picked(tmp_path, how, None)
    else:
        assert picked(tmp_path, how, None).tolist() == expected


def test_a_template_may_loop_far_and_include_files_and_a_plain_number_fits_in_20_characters(tmp_path):
    (tmp_path / "deck.j2").write_text('{% include "head.inc" %}{{ range(200000) | length }} {{ alpha }}')
    (tmp_path / "head.inc").write_text("TITLE ")
    Deck("input.txt", {"deck": str(tmp_path / "deck.j2")}).write(tmp_path, {"alpha": 1.210490011715304e-05})
    title, count, alpha = (tmp_path / "deck").read_text().split()
    assert (title, count, float(alpha[:20])) == ("TITLE", "200000", pytest.approx(1.210490011715304e-05, rel=1e-13))
    for name in ("a.dis", "b.dis"):
        (tmp_path / name).touch()
    model = {"kind": "external", "inputs": {"alpha": LOAD["load"]}, "templates": "deck.j2", "copies": "*.dis"}
    before = opened(write_study(tmp_path, base=study_of(model))).model("own")
    assert [Path(each).name for each in before.kind.settings["copies"]] == ["a.dis", "b.dis"]
    (tmp_path / "head.inc").write_text("OTHER ")
    assert opened(tmp_path).model("own").identity != before.identity


@pytest.mark.parametrize(
    ("second", "message"),
    [
        ("time,c/0,1/0.7,0.5/2,0.1", "out.csv, line 3: time is 0.7, but an earlier solve has 1"),
        ("time,c/0,1/1,-1.000000E+30/2,0.1", r"out.csv, line 3: output \[1\] is -1e\+30, which is a code for no data"),
    ],
)
def test_outputs_that_are_not_those_of_the_first_solve_stop_the_next_job(tmp_path, second, message):
    (tmp_path / "out.csv").write_text("time,c\n0,1\n1,0.4\n2,0.1")
    assert Results("out.csv", "c", {}, Notes(tmp_path))(tmp_path).tolist() == [1, 0.4, 0.1]
    (tmp_path / "out.csv").write_text(second.replace("/", "\n"))
    with pytest.raises(InputError, match=message):
        Results("out.csv", "c", {}, Notes(tmp_path))(tmp_path)


def test_a_function_that_gives_a_code_in_some_solves_is_named():
    with pytest.raises(ValueError, match=r"output head\[1\] is -9999, which is a code"):
        tc.fit(lambda xi: {"head": np.where(xi > [9, 1], -9999, xi)}, 2, budget=32)


def test_a_servers_settings_keep_their_yaml_types(tmp_path):
    model = '{kind: umbridge, url: "http://a", inputs: 1, config: {a: False, b: .5, c: "12", d: [1e-3, 7], e: text}}'
    (tmp_path / "study.yaml").write_text(f"models: {{own: {model}}}\nexperiments: {{main: {{}}}}")
    config = opened(tmp_path).model("own").kind.settings["config"]
    assert repr(config) == repr({"a": False, "b": 0.5, "c": "12", "d": [0.001, 7], "e": "text"})


@given(st.floats(1e-99, 1e99), st.sampled_from([-1, 1]), st.integers(10, 24))
def test_a_fixed_width_keeps_all_the_digits_that_fit(size, sign, width):
    text = fixed(sign * size, width)
    assert len(text) == width and "." in text
    assert float(text) == pytest.approx(sign * size, rel=10.0 ** (8 - width), abs=0)


@needs_mpi
def test_a_program_runs_on_its_ranks_and_none_outlives_a_time_out(tmp_path):
    model = {"kind": "program", "command": ["{python}", "model.py", str(tmp_path)], "inputs": 1, "ranks": 2}
    write_study(
        tmp_path, base=study_of(model | {"timeout": 2, "retries": 0}, degree=1, level=2, held_out=0), model=MPI_PROGRAM
    )
    (tmp_path / "hang").touch()
    assert "time limit of 2 s" in run(tmp_path, "surrogates", succeeds=False)
    ranks = [psutil.Process(pid) for pid in map(int, calls(tmp_path)) if psutil.pid_exists(pid)]
    assert len(calls(tmp_path)) == 2 and all(each.status() == psutil.STATUS_ZOMBIE for each in ranks)
    (tmp_path / "hang").unlink()
    run(tmp_path, "surrogates")
    assert tc.load(tmp_path / SURROGATE).std() == pytest.approx([3])


SERVER = """
import functools, sys, threading, time, umbridge
from aiohttp import web
web.run_app = functools.partial(web.run_app, host="127.0.0.1")
busy, seen = [], set()

class Model(umbridge.Model):
    def get_input_sizes(self, config): return [3, 1]
    def get_output_sizes(self, config): return [1, 1]
    def supports_evaluate(self): return True
    def __call__(self, vectors, config):
        k, (load,) = vectors
        busy.append(threading.get_ident())
        time.sleep(5 if load > 3.05 else 0.03)
        print(len(busy), file=open("calls.txt", "a"))
        busy.pop()
        if load < 1.5 and load not in seen:
            seen.add(load)
            raise RuntimeError("only the first time")
        return [[config["gain"] * load], [k[0]]]

umbridge.serve_models([Model("forward")], int(sys.argv[1]), max_workers=12)
"""


def test_a_umbridge_server_is_called_in_parallel_with_retries_and_a_time_limit(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    model = {"kind": "umbridge", "url": f"http://127.0.0.1:{port}", "inputs": {"k": FIELD} | LOAD}
    model |= {"config": {"gain": 4}, "requests": 4, "timeout": 0.7}
    write_study(tmp_path, base=study_of(model, budget=65, max_failures=0.05), model=SERVER)
    (tmp_path / "cells.csv").write_text("x\n0\n0.5\n2\n")
    assert "No UM-Bridge server answers" in run(tmp_path, "surrogates", succeeds=False)
    with subprocess.Popen(
        [sys.executable, "-u", "model.py", str(port)], cwd=tmp_path, stdout=subprocess.PIPE
    ) as server:
        try:
            wait_for(server.stdout.readline)
            run(tmp_path, "surrogates")
        finally:
            server.kill()
    surrogate = tc.load(tmp_path / SURROGATE)
    assert [*surrogate.mean(), *surrogate.std()] == pytest.approx([8, 3, 2, 0.25], rel=2e-3)
    assert "1 of the solves failed" in surrogate.summary() and "time limit of 0.7 s" in surrogate.summary()
    assert max(map(int, calls(tmp_path))) >= 4


ONE_WORKER = (
    SERVER.replace("max_workers=12", "max_workers=1")
    .replace("5 if load > 3.05 else 0.03", "0.2")
    .replace("[k[0]]]", "[k[0] if load < 9 else float('nan')]]")
)


def test_waiting_for_a_busy_server_loses_no_solve_and_its_nan_is_one(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    model = UmBridgeModel(f"http://127.0.0.1:{port}", "forward", {"gain": 1}, 1, 1, tmp_path / "pulse")
    words = [sys.executable, "-u", "-c", ONE_WORKER, str(port)]
    with subprocess.Popen(words, cwd=tmp_path, stdout=subprocess.PIPE) as server:
        try:
            wait_for(server.stdout.readline)
            found = np.array(model({"k": np.ones((8, 3)), "load": np.arange(2.0, 10)}))
        finally:
            server.kill()
    assert found[:, 0].tolist() == list(range(2, 10)) and np.isnan(found[-1, 1]) and len(calls(tmp_path)) == 8


def test_each_external_model_has_its_own_solves_and_typed_results_are_kept_and_can_be_corrected(tmp_path):
    models = {name: {"kind": "external", "inputs": LOAD} for name in "ab"}
    experiments = {name: {"model": name, "budget": 16, "max_failures": 0.2} for name in models}
    write_study(tmp_path, base={"models": models, "experiments": experiments}, model=None)
    tauchaos(tmp_path, "export", "--model", "a")
    table = tmp_path / "samples/samples.csv"
    rows = [line.split(",") for line in table.read_text().splitlines()[1:]]

    def typed(first):
        results = [first, *["5"] * 7, *[""] * 8]
        lines = [f"{name},{float(load):.2f},{each}" for (name, load), each in zip(rows, results, strict=True)]
        table.write_text("\n".join(["sample,load,tip", *lines]))
        return "import", table, "--model", "a"

    assert "8 new solves, 0 known ones and 0 failures. 8 are still wanted" in tauchaos(tmp_path, *typed("4"))
    assert "add --replace" in tauchaos(tmp_path, *typed("5"), succeeds=False)
    assert "1 new solves, 7 known" in tauchaos(tmp_path, *typed("5"), "--replace")
    assert {each for path in tmp_path.glob("solves/*/[!.]*.npz") for each in np.load(path)["values"].ravel()} == {5}
    before = table.read_text()
    assert "Wrote 16 samples" in tauchaos(tmp_path, "export", "--model", "b")
    surrogate = REPOSITORY / "tests/data/surrogate-v1.nc"
    assert "Choose another name" in tauchaos(tmp_path, "stats", surrogate, "--csv", table, succeeds=False)
    assert table.read_text() == before


def test_samples_go_out_and_their_results_come_back_in_batches_or_not_at_all(tmp_path):
    def imported(rows, succeeds=True):
        lines = [f"{row['sample']};{row['load']};7;{3 * float(row['load'])}".replace(".", ",") for row in rows]
        (tmp_path / "back.csv").write_text("\n".join(["Sample;Load;Stress_10 (MPa);Stress_2 (MPa)", *lines]))
        return tauchaos(tmp_path, "import", "back.csv", succeeds=succeeds)

    results = {"Stress": {"file": "out.txt"}}
    write_study(tmp_path, base=study_of({"kind": "external", "inputs": LOAD, "results": results}), model=None)
    assert "`tauchaos export`" in run(tmp_path, succeeds=False)
    assert "Wrote 32 samples" in tauchaos(tmp_path, "export")
    with (tmp_path / "samples/samples.csv").open() as file:
        rows = list(csv.DictReader(file))[::-1]
    message = imported([rows[0], rows[1] | {"load": "7.5"}, rows[2] | {"sample": "s0"}], succeeds=False)
    assert "line 3: load is 7.5" in message and "line 4: s0 is no sample" in message
    assert not list(tmp_path.glob("solves/*/*.npz"))
    assert "22 new solves" in imported(rows[:22])
    for row in rows[17:]:
        folder = tmp_path / "samples" / row["sample"]
        (folder / "out.txt").write_text(f"{3 * float(np.loadtxt(folder / 'input.txt'))} 7")
    assert "10 new solves, 5 known ones" in tauchaos(tmp_path, "import", "samples")
    assert "Solves to do: 0." in run(tmp_path)
    stress = tc.load(tmp_path / SURROGATE).output("Stress")
    assert [*stress.mean(), *stress.std()] == pytest.approx([6, 7, 1.5, 0], rel=1e-3)


@pytest.mark.parametrize("order", [("back.csv", "samples"), ("samples", "back.csv")])
def test_a_table_and_folders_of_one_plain_output_mix_in_any_order(tmp_path, order):
    write_study(tmp_path, base=study_of({"kind": "external", "inputs": LOAD}), model=None)
    tauchaos(tmp_path, "export")
    with (tmp_path / "samples/samples.csv").open() as file:
        results = [(row["sample"], 3 * float(row["load"])) for row in csv.DictReader(file)]
    (tmp_path / "back.csv").write_text("sample,tip\n" + "".join(f"{name},{value}\n" for name, value in results[:9]))
    for name, value in results[9:]:
        (tmp_path / "samples" / name / "output.txt").write_text(str(value))
    said = [tauchaos(tmp_path, "import", source) for source in order]
    assert "still wanted" in said[0] and "goes on from here" in said[1]
    run(tmp_path, "surrogates")
    assert tc.load(tmp_path / SURROGATE).std() == pytest.approx([1.5], rel=1e-3)
