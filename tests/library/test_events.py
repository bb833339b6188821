"""Events, against closed forms."""

import numpy as np
import pytest
from scipy import special, stats

import tauchaos as tc

pytestmark = pytest.mark.filterwarnings("ignore:The surrogate is poor", "ignore:The failures gather")
X = np.linspace(0, 1, 24)
# The deviation of the mean of a unit field.
SPREAD = np.sqrt(tc.Exponential(1, 0.3)(X[:, None], X[:, None]).mean())
FAILS = tc.Event("safety", below=1)


def holds(found, true, width=2.5):
    return found.low <= true * 1.03 and true <= found.high * 1.03 and found.high < width * found.low


def slope(c, load):
    return {"safety": 3 * np.exp(np.log(c).mean()) / load, "strength": c[:3]}


def index(sigma):
    return np.log(3) / np.hypot(SPREAD * sigma, 0.1)


@pytest.fixture(scope="module")
def fitted():
    inputs = {"c": tc.Field(X, tc.Exponential(tc.Between(0.25, 0.5), 0.3), median=1), "load": stats.lognorm(0.1)}
    return tc.fit(slope, inputs=inputs, budget=128, event=FAILS)


def test_one_budget_gives_the_probability_for_every_sigma(fitted):
    assert fitted.solves == 128
    for sigma in (0.3, 0.5):
        found = fitted.at({"c.sigma": sigma}).probability(FAILS)
        assert holds(found, special.ndtr(-index(sigma)), 1.5)
        assert isinstance(found.beta, float) and found.beta == pytest.approx(index(sigma), abs=0.02)
    assert fitted.probability(FAILS, sigma=[0.3, 0.5]).value[1] == found.value
    assert 1 - fitted.exceedance(1, outputs="safety")[0] == pytest.approx(found.value, rel=1e-6)
    assert fitted.output("safety").mean() == pytest.approx(3 * np.exp(((0.5 * SPREAD) ** 2 + 0.01) / 2), rel=1e-3)


def test_the_bounds_and_the_critical_value(fitted):
    bounds = fitted.probability_bounds(FAILS)
    assert [bounds.low, bounds.high] == pytest.approx(special.ndtr(-index(np.array([0.25, 0.5]))), rel=0.1)
    assert index(fitted.critical("c.sigma", FAILS, 1e-4)) == pytest.approx(3.719, abs=0.02)
    with pytest.raises(ValueError, match=r"stays below 0\.1: it is at most"):
        fitted.critical("c.sigma", FAILS, 0.1)


def test_the_likeliest_failure_is_the_design_point_and_outlasts_a_file(fitted, tmp_path):
    fitted.save(tmp_path / "saved.nc")
    found = tc.load(tmp_path / "saved.nc").likeliest_failure(FAILS, sigma=0.4)
    share, covariance = 0.01 / ((0.4 * SPREAD) ** 2 + 0.01), tc.Exponential(1, 0.3)(X[:, None], X[:, None]).mean(axis=0)
    assert found.shares == pytest.approx({"c": 1 - share, "load": share}, abs=0.005)
    assert np.log(found.inputs["c"]) == pytest.approx(-np.log(3) * (1 - share) * covariance / SPREAD**2, abs=0.01)
    assert slope(**found.inputs)["safety"] == pytest.approx(1, abs=0.005)


def test_the_other_unknowns_are_averaged_for_a_critical_value():
    inputs = {"load": tc.Between(0, 2), "spread": tc.Between(0.5, 1), "z": stats.norm()}
    found = tc.fit(
        lambda load, spread, z: load + spread * z, inputs=inputs, budget=96, event=(event := tc.Event(above=4))
    )
    load = found.critical("load", event, 1e-4)
    assert special.ndtr((load - 4) / np.linspace(0.5, 1, 999)).mean() == pytest.approx(1e-4, rel=0.15)


@pytest.mark.parametrize(
    ("written", "event"),
    [(lambda f: f, tc.Event(below=1)), (lambda f: 1 / f, tc.Event(above=1)), (np.log, tc.Event(below=0))],
)
def test_an_event_with_two_regions_has_one_probability_however_it_is_written(written, event):
    def model(xi):
        return written(np.exp(0.3 * np.minimum(4 - xi[:, :3].sum(axis=1) / 3**0.5, 4.2 + xi[:, 3])))

    found = tc.fit(model, dim=6, budget=192, event=event).probability(event)
    assert holds(found, special.ndtr(-4) + special.ndtr(-4.2))


def test_events_that_are_impossible_common_or_far_from_every_solve():
    def model(a, b):
        return {"spill": max(a + b, 0), "count": np.floor(a), "dry": 0, "wave": a + np.sin(3 * b) * np.cos(2 * a)}

    impossible = tc.Event("spill", below=0)
    found = tc.fit(model, inputs=dict.fromkeys("ab", stats.norm()), budget=64, event=impossible)
    assert found.probability(impossible).value == 0 and found.probability(impossible).beta == np.inf
    assert holds(found.probability(tc.Event("spill", above=0)), 0.5, 1.2)
    assert holds(found.probability(tc.Event("count", below=1)), special.ndtr(1), 1.2)
    assert (never := found.probability(tc.Event("dry", above=1))).value == 0 and never.high > 0.01
    assert (far := found.probability(tc.Event("wave", above=5.5))).high > 10 * far.low
    with pytest.raises(ValueError, match="No random input"):
        found.likeliest_failure(impossible)


def test_rounds_find_an_event_that_no_even_solve_has_met():
    event = tc.Event(above=0.5)
    found = tc.fit(lambda xi: 1.0 * (xi[:, 0] + xi[:, 1] > 6), dim=2, budget=160, event=event).probability(event)
    assert 0 < found.low < special.ndtr(-6 / 2**0.5) < found.high


def test_a_grid_answers_too():
    found = tc.fit(lambda xi: xi.sum(axis=1), dim=2, degree=1, sigma_max=2)
    assert holds(found.probability(event := tc.Event(above=5)), special.ndtr(-5 / 2**0.5))
    assert found.critical("sigma", event, 1e-6) == pytest.approx(2 * 5 / 2**0.5 / 4.753, rel=0.01)
    assert found.likeliest_failure(event).inputs == pytest.approx([2.5, 2.5], abs=1e-3)


def test_solves_that_fail_near_the_limit_state_widen_the_interval_or_count_as_the_event():
    def fit(event, **options):
        def model(xi):
            return np.where((load := xi.sum(axis=1) / 2) > 3.2, np.nan, load + 0.05 * xi[:, 0] * xi[:, 1])

        return tc.fit(model, dim=4, budget=128, event=event, **options).probability(event)

    counted, doubted = fit(tc.Event(above=5, includes_failures=True)), fit(tc.Event(above=3.9), max_failures=0.5)
    assert counted.value == pytest.approx(special.ndtr(-3.2), rel=0.35)
    assert counted.low < special.ndtr(-3.2) < counted.high
    assert doubted.low < 1e-5 and special.ndtr(-3.2) < doubted.high


def test_a_region_where_the_solver_fails_is_found_though_the_output_does_not_point_there():
    def model(xi):
        return np.where(xi[:, 1] < 2.8, 3.5 - xi[:, 0], np.nan)

    event = tc.Event(below=0, includes_failures=True)
    found, true = (
        tc.fit(model, dim=3, budget=256, event=event).probability(event),
        1 - np.prod(special.ndtr([2.8, 3.5])),
    )
    assert found.low < true < found.high and found.value > true / 3


@pytest.mark.parametrize(
    ("count", "likeliest"),
    [(stats.rv_discrete(values=([0, 1, 3], [0.9, 0.09, 0.01])), 3), (stats.poisson(1), 4), (stats.randint(0, 3), 2)],
)
def test_the_likeliest_failure_moves_a_discrete_input(count, likeliest):
    found = tc.fit(lambda a, n: 5.5 + a - n, budget=64, inputs={"a": stats.norm(), "n": count})
    point, score = found.likeliest_failure(tc.Event(below=0)), special.ndtri(count.cdf(likeliest - 1))
    assert point.inputs == pytest.approx({"a": likeliest - 5.5, "n": likeliest}, abs=0.01)
    assert point.shares["n"] == pytest.approx(score**2 / (score**2 + (likeliest - 5.5) ** 2), abs=0.02)


@pytest.mark.parametrize(
    ("event", "message"),
    [
        (tc.Event("strength", below=1), r"3 numbers.*strength\[0\]"),
        (tc.Event("safty", below=1), "safety"),
        (tc.Event(7, below=1), "0 to 3"),
    ],
)
def test_a_wrong_output_is_refused_after_one_solve(event, message):
    calls = []
    with pytest.raises(ValueError, match=message):
        tc.fit(
            lambda load: calls.append(1) or slope(np.ones(3), load),
            inputs={"load": stats.norm(9)},
            budget=64,
            event=event,
        )
    assert len(calls) == 1


def test_bad_events_are_refused():
    for call, message in (
        (lambda: tc.Event("a"), "either below or above"),
        (lambda: tc.Event("a", below=np.nan), "finite"),
        (lambda: tc.Event([0, 1], below=1), "one output"),
        (lambda: tc.fit(np.exp, dim=1, event=tc.Event(below=1)), "event needs a budget"),
    ):
        with pytest.raises(ValueError, match=message):
            call()
