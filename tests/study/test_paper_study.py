"""The paper's whole graph at toy sizes, in a folder with a space in its name."""

import json
import re
import shutil

import numpy as np
import pytest
from browser import needs_browser, rendered
from helpers import FORKED, REPOSITORY, TESTS, checkout, columns, planned_jobs, snakemake

import tauchaos as tc
from tauchaos.store.segments import node_keys

pytestmark = pytest.mark.xdist_group("paper")
TEST = ("--cores", "2", "--configfile", "config/test.yaml")


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = checkout(tmp_path_factory.mktemp("paper") / "my study")
    (folder / "output.txt").write_text(snakemake(folder, *FORKED, *TEST, env={"PYTHONPATH": TESTS}))
    return folder


def table(folder, number):
    (path,) = folder.glob(f"results/test/tables/table{number:02}_*.csv")
    return columns(path)


def against_direct(model, norm):
    fitted, direct = (tc.fit(lambda xi, tau=tau: model(tau * xi), 3, 2, method="paper", held_out=0) for tau in (1, 0.5))
    return [
        norm(np.abs(a - b), b)
        for a, b in ((fitted.mean(0.5), direct.mean()), (fitted.variance(0.5), direct.variance()))
    ]


def test_tables_equal_the_librarys_numbers(folder):
    expected = against_direct(tc.models.Diffusion(3, cells=(24, 6)), lambda e, ref: (e[ref > 0] / ref[ref > 0]).max())
    found = table(folder, 7)
    assert list(found) == ["tau", "mean_error", "variance_error", "paper_mean_error", "paper_variance_error"]
    assert np.ravel(list(found.values())) == pytest.approx([0.5, *expected, 1.0619e-4, 5.7096e-4], rel=1e-5)
    centres = np.loadtxt(folder / "config/test-cylinders.csv", delimiter=",", skiprows=1)
    expected = against_direct(
        tc.models.Scattering(centres, modes=3, angles=120, wavenumber=2.5), lambda e, ref: e.max() / ref.max()
    )
    assert [table(folder, 5)[f"{moment}_error"][0] for moment in ("mean", "variance")] == pytest.approx(
        expected, rel=1e-2
    )


def test_monte_carlo_tables_share_their_reference(folder):
    assert table(folder, 1)["mean_error"][-1] == table(folder, 4)["mean_error"][-1]
    assert table(folder, 2)["mean_error"][-1] == table(folder, 3)["mean_error"][-1]
    assert 0 < table(folder, 1)["mean_standard_error"][-1] < 1e-4
    assert table(folder, 1)["mean_error"][-1] < 1e-3


def test_the_workflows_subdomain_surrogate_equals_the_librarys(folder):
    model, xi = tc.models.Diffusion(8, cells=(24, 6)), np.random.default_rng(0).standard_normal((4, 8))
    expected = tc.fit(model, 8, 2, subdomains=model.points[:, 0] >= 120, rank=2, weights=model.weights, held_out=65)
    found = tc.load(folder / "results/test/surrogates/diffusion_d100_refined.nc")
    assert found(xi) == pytest.approx(expected(xi), rel=1e-10)
    assert found.error(0.5).std == pytest.approx(expected.error(0.5).std, abs=1e-9)
    assert (found.solves, found.sigma_max) == (expected.solves, expected.sigma_max)


def test_every_table_and_figure_is_made_and_says_that_it_is_reduced(folder):
    for kind, count, suffixes in (("table", 8, ("csv", "tex")), ("figure", 12, ("png", "pdf"))):
        for suffix in suffixes:
            assert len(list(folder.glob(f"results/test/{kind}s/{kind}[01][0-9]_*.{suffix}"))) == count
    assert all("Reduced: " in path.read_text() for path in folder.glob("results/test/tables/table*"))


def test_no_offline_node_is_solved_twice(folder):
    for store in folder.glob("solves/*"):
        keys = np.concatenate([node_keys(np.load(path)["nodes"]) for path in store.glob("*.npz")])
        assert len(set(keys)) == len(keys) > 100


def test_manifest_and_summary(folder):
    manifest = json.loads((folder / "results/test/manifest.json").read_text())
    assembler = manifest["models"]["diffusion"]["assembler"]
    assert assembler == tc.models.Diffusion().assembler
    assert 0 < manifest["solves"]["solved"] < manifest["solves"]["nodes"] < 10_000
    assert manifest["stages"]["figure"]["jobs"] == 19
    assert manifest["versions"]["numpy"] == np.__version__
    assert (manifest["seeds"]["references"], manifest["settings"]["experiments"]["diffusion_d100"]["modes"]) == (0, 8)
    assert str(folder) not in json.dumps(manifest)
    assert f"assembled by {assembler}" in (output := (folder / "output.txt").read_text()) and "Warning" not in output
    assert re.search(
        r"Experiment +Solves +Mean +Deviation\ndiffusion_d10 +69 +\S+% +\S+%\ndiffusion_d100_refined", output
    )


def test_other_cores_or_another_hash_seed_leave_nothing_to_do(folder):
    assert "Nothing to be done" in snakemake(folder, *TEST, "--cores", "1", env={"PYTHONHASHSEED": "7"})


def test_snakemakes_own_report_has_the_rules_and_their_times(folder):
    snakemake(folder, "--report", "snakemake.html", *TEST)
    assert "adapt_bases" in (folder / "snakemake.html").read_text()


def test_editing_a_plot_or_a_solver_reruns_exactly_its_dependents(folder, tmp_path):
    package = shutil.copytree(REPOSITORY / "src/tauchaos", tmp_path / "tauchaos")

    def after_editing(*names):
        for name in names:
            (package / name).write_text((package / name).read_text() + "# edited\n")
        output = snakemake(folder, "figure09", "figure01", "figure02", "-n", *TEST, env={"PYTHONPATH": str(tmp_path)})
        for name in names:
            shutil.copy(REPOSITORY / "src/tauchaos" / name, package / name)
        return planned_jobs(output)

    assert after_editing("paper/diffusion_figures.py", "report/answers.py") == {"figure09": 1}
    assert after_editing("models/scattering/moved.py") == {"figure02": 1}
    solver = after_editing("models/diffusion/problem.py")
    assert {"solve", "solve_and_reduce", "figure09"} <= set(solver)
    assert not {"figure01", "figure02"} & set(solver)


def test_one_table_is_a_target_that_needs_only_its_own_model(folder):
    output = snakemake(folder, "table07", *TEST, "--config", "name=other")
    assert "scattering/" not in output
    (path,) = folder.glob("results/other/tables/*.csv")
    assert columns(path)["mean_error"] == pytest.approx(table(folder, 7)["mean_error"])


def test_verify_passes_on_the_snapshot_and_fails_on_a_difference(folder):
    snakemake(folder, "publish", *TEST)
    assert "## Table 7" in (folder / "results/test/snapshot/README.md").read_text()
    assert "All 32 tables and figures agree" in snakemake(folder, "verify", *TEST)
    (path,) = folder.glob("results/test/snapshot/tables/table07*.csv")
    path.write_text(re.sub(r"\n0.5,[^,]+", "\n0.5,0.001", path.read_text()))
    first, second = (next(folder.glob(f"results/test/snapshot/figures/figure{n}*")) for n in ("08", "11"))
    second.write_bytes(first.read_bytes())
    output = snakemake(folder, "verify", *TEST, succeeds=False)
    assert "table07_diffusion_gpc.csv: line 2, mean_error" in output
    assert "figure11_densities_dd.png" in output


def test_lint_is_clean_and_the_paper_study_has_the_papers_sizes(folder):
    assert "good condition" in snakemake(folder, "--lint")
    output = snakemake(folder, "-n", "--configfile", "config/paper.yaml")
    assert sum(planned_jobs(output).values()) < 2000
    assert all(f"-{stop}.npz" in output for stop in (162025, 5 * 5593, 5 * 1048576, 8761))


@needs_browser
def test_the_page_shows_the_librarys_numbers_and_every_item(folder, tmp_path):
    probe = """
    pick("experiment", 1), set("unknown-0", 0.37), set("output", 60);
    const moments = ["mean", "std", "std_error"].map((name) => statistic(view, name, position, [row])[0]);
    const images = Array.from(document.images).filter((image) => image.naturalWidth);
    const lists = [images, document.querySelectorAll(".item table"), performance.getEntriesByType("resource")];
    return { moments, text: document.body.innerText, colours: colours(element("mean-plot")),
             counts: lists.map((each) => each.length) };
    """
    page = rendered(folder / "results/test/report.html", tmp_path, probe)
    surrogate = tc.load(folder / "results/test/surrogates/diffusion_d100_refined.nc")
    assert page["moments"][:2] == pytest.approx([surrogate.mean(0.37)[60], surrogate.std(0.37)[60]], rel=1e-6)
    assert page["moments"][2] == pytest.approx(surrogate.error(0.37).std[60], rel=0.05)
    assert page["counts"] == [19, 13, 0]
    assert page["colours"] > 20
    assert "Raise modes" in page["text"]
