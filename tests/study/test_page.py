"""The report in Chromium, worked as a reader would."""

import re
import shutil

import numpy as np
import pytest
from browser import needs_browser, rendered, reported, write_page
from helpers import columns
from scipy import stats

import tauchaos as tc
from tauchaos.report.wording import chance, with_error

pytestmark = [needs_browser, pytest.mark.filterwarnings("ignore:The surrogate is poor", "ignore:The failures")]
SOLID = np.stack(np.meshgrid(range(4), range(3), range(2), indexing="ij"), axis=-1).reshape(-1, 3) * 10.0


def block(load, stiffness, wind):
    sway = np.nan if 0.3 < wind < 0.36 else load * np.exp(0.3 * wind) / stiffness
    return {"strain": load * (1 + SOLID.sum(axis=1)) + wind, "sway": sway}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """A solid, a failed solve and two unknowns."""
    inputs = {"load": tc.Between(1, 3), "stiffness": tc.Between(2, 3), "wind": stats.norm()}
    surrogate = tc.fit(block, inputs=inputs, budget=64, points=SOLID, max_failures=0.2)
    reported(surrogate, folder := tmp_path_factory.mktemp("page"), outputs="sway", thresholds=1.2)
    return folder / "main"


@pytest.mark.xdist_group("page")
def test_the_numbers_are_the_tables_at_the_studys_cases(folder, tmp_path):
    probe = """
    return range(5).map((k) => (pick("case", k), [shown("mean"), shown("std"), shown("probability").split(" ")[0],
                                                   element("quantiles").lastChild.lastChild.textContent]));
    """
    moments, above, quantiles = (columns(folder / f"{name}.csv") for name in ("moments", "exceedance", "quantiles"))
    for k, shown in enumerate(rendered(folder / "report.html", tmp_path, probe)):
        row, last = 25 * k + 24, 3 * k + 2
        expected = [with_error(moments[name][row], moments[f"{name}_error"][row]) for name in ("mean", "std")]
        for text, own in zip(shown, expected, strict=False):
            assert float(text.split()[0]) == pytest.approx(float(own.split()[0]), abs=1e-4)
        assert shown[2] == chance(above["exceedance"][k])
        assert shown[3] == with_error(quantiles["quantile"][last], quantiles["quantile_error"][last])


@pytest.mark.xdist_group("page")
def test_doubt_in_the_far_tails_leaves_a_central_interval_as_it_is(folder, tmp_path):
    probe = """
    const scores = Array.from(tables.scores), errors = scores.map((score) => (Math.abs(score) > 4 ? 9 : 0.01));
    const own = { scores, z: scores, errors, levels: [-99, 99], values: [-99, 99], unseen: 0 };
    return [1, -1].map((side) => probability(side, side, view, 0, position, own));
    """
    for found in rendered(folder / "report.html", tmp_path, probe):
        assert [found["low"], found["high"]] == pytest.approx(stats.norm.sf([1.02, 0.98]), rel=0.01)


@pytest.mark.xdist_group("page")
def test_any_value_threshold_and_output_can_be_asked_about(folder, tmp_path):
    probe = """
    set("value-0", "2,3"), set("value-1", 2.2), set("threshold", 2.4);
    const rare = shown("probability");
    pick("view", 1);
    const kept = element("value-0").value, canvas = element("mean-plot"), box = canvas.getBoundingClientRect();
    const plot = drawMap(canvas, geometries[view.geometry], statistic(view, "mean", position), [0, 1], [0, 1, 2]);
    const [x, y] = plot.placeOf([20, 10]);
    canvas.dispatchEvent(new MouseEvent("click", { clientX: box.left + x, clientY: box.top + y }));
    set("threshold", 95);
    return { rare, kept, chosen: shown("chosen"), rough: shown("probability"), text: document.body.innerText };
    """
    page = rendered(folder / "report.html", tmp_path, probe)
    assert float(page["rare"].split()[0]) == pytest.approx(stats.norm.sf(np.log(2.4 * 2.2 / 2.3) / 0.3), rel=0.2)
    assert (page["kept"], page["chosen"]) == ("2.3", "strain 15 at (20, 10, 10)")
    assert float(page["rough"].split()[0]) == pytest.approx(stats.norm.sf(95 - 2.3 * 41), abs=0.03)
    assert re.search(r"\d of the solves failed", page["text"])
    headings = re.findall("^(The answer|What was assumed|How far|What to do|Exploring)", page["text"], re.MULTILINE)
    assert headings == ["The answer", "What was assumed", "How far", "What to do", "Exploring"]


@pytest.mark.xdist_group("page")
def test_on_a_phone_and_after_back_the_name_and_the_numbers_agree(folder, tmp_path):
    reported(tc.fit(lambda xi: 100 + xi, dim=1), tmp_path)
    pages = [shutil.copytree(folder, tmp_path / "first") / "page.json", tmp_path / "main/page.json"]
    write_page(pages, tmp_path / "both.html", "Two", [])
    (tmp_path / "other.html").write_text("<p>elsewhere</p>")
    probe = """
    const frame = document.body.appendChild(made("iframe", { width: 320, height: 600, style: "border: 0" }));
    const after = (act) => new Promise((done) => { frame.onload = () => setTimeout(done, 50); act(); });
    const inner = (id) => frame.contentDocument.getElementById(id);
    await after(() => { frame.src = "both.html"; });
    const { scrollWidth, clientWidth } = frame.contentDocument.documentElement, slider = inner("unknown-0").clientWidth;
    inner("experiment").selectedIndex = 1, inner("experiment").dispatchEvent(new Event("change"));
    await after(() => { frame.contentWindow.location.href = new URL("other.html", location.href); });
    await after(() => frame.contentWindow.history.back());
    const text = frame.contentDocument.querySelector("article:not([hidden])").innerText;
    const [name, mean] = [inner("experiment").value, parseFloat(inner("mean").textContent)];
    return { spill: scrollWidth - clientWidth, slider, name, mean, text };
    """
    page = rendered(folder / "report.html", tmp_path, probe)
    assert page["spill"] == 0 and page["slider"] > 230
    assert (page["name"] == "main") == (page["mean"] == 100) == ("sway" not in page["text"])


def test_complex_outputs_have_moments_and_no_probabilities(tmp_path):
    reported(tc.fit(lambda xi: (1 + 2j) * xi + 3, dim=2, degree=1), tmp_path)
    probe = 'return [shown("mean"), shown("std"), element("ordered").hidden];'
    mean, std, is_hidden = rendered(tmp_path / "main/report.html", tmp_path, probe)
    assert (float(mean), float(std), is_hidden) == pytest.approx((3, 5**0.5, True))


def test_the_page_follows_a_product_of_many_unknowns_and_admits_what_it_misses(tmp_path):
    def model(z, **x):
        total = sum(x.values())
        return -np.exp(2 * total + 0.1 * z), np.sin(2 * total) + 0.1 * z

    inputs = dict.fromkeys("abcdef", tc.Between(0, 1)) | {"z": stats.norm()}
    reported(tc.fit(model, inputs=inputs, budget=128), tmp_path, quantiles=[], at={"a": 0.5})
    shares = np.vstack([np.zeros(6), np.random.default_rng(0).random((20, 6))])
    probe = f'return ["mean", "mean_error"].map((name) => {shares.tolist()}.map((at) => statistic(view, name, at)));'
    shown, errors = np.array(rendered(tmp_path / "main/report.html", tmp_path, probe))
    assert shown[:, 0] == pytest.approx(-np.exp(2 * shares.sum(axis=1) + 0.005), rel=0.01)
    assert (np.abs(shown[:, 1] - np.sin(2 * shares.sum(axis=1))) < 3 * errors[:, 1]).all()
