"""Named inputs, unknowns and measurements, against closed forms and GSTools."""

import gstools
import numpy as np
import pytest
from scipy import stats

import tauchaos as tc
from tauchaos.inputs import landmarks
from tauchaos.inputs.named import NamedInputs

X = np.linspace(0, 1, 14)
WELLS = tc.Measurements([0.21, 0.63], [1, -0.5], noise=0.1)
MATERN = tc.Matern(tc.Between(0.3, 1), tc.Between(0.15, 0.5))
PICKED = np.array([np.eye(14)[2], np.full(14, 1 / 14)])


def drawn_law(field, values):
    """The mean and the covariance of the values that a model gets at one case."""
    law = NamedInputs.of({"k": field})
    normals = np.vstack([np.zeros(law.latent), np.eye(law.latent)])
    position = law.position(np.array([values], dtype=float))
    x = law.coordinates(np.repeat(position, len(normals), axis=0), normals)
    offset, factor = law.projector(np.eye(law.dim))(position[0])
    assert offset + normals @ factor == pytest.approx(x, abs=1e-7)
    found = law.values(x)["k"]
    return found[0], (found[1:] - found[0]).T @ (found[1:] - found[0])


@pytest.mark.parametrize("noise", [0, 0.2])
@pytest.mark.parametrize("case", [(0.3, 2, 1, -1), (1.5, 6, 1.7, 0.4), (0.9, 3.3, 3, 1)])
def test_conditioning_agrees_with_gstools_at_every_case(case, noise):
    rng = np.random.default_rng(0)
    points, wells, values = 10 * rng.random((60, 2)), 10 * rng.random((7, 2)), rng.standard_normal(7)
    covariance = tc.Exponential(tc.Between(0.3, 1.5), [tc.Between(2, 6), tc.Between(1, 3)], angle=30)
    field = tc.Field(points, covariance, tc.Between(-1, 1), given=tc.Measurements(wells, values, noise))
    model = gstools.Exponential(2, var=case[0] ** 2, len_scale=case[1:3], angles=np.radians(30))
    mean, variance = gstools.krige.Simple(model, wells.T, values, mean=case[3], cond_err=noise**2)(points.T)
    found = drawn_law(field, case)
    assert found[0] == pytest.approx(mean, abs=1e-6)
    assert np.diag(found[1]) == pytest.approx(variance, abs=1e-6)


def test_a_smooth_field_with_a_sloping_mean_meets_its_exact_measurements():
    given = tc.Measurements([X[3], 0.5], [2, 1.3])
    mean, covariance = drawn_law(tc.Field(X, tc.SquaredExponential(1, tc.Between(0.3, 0.9)), 3 * X, given=given), [0.4])
    unit = tc.SquaredExponential(1, 0.4)
    gain = unit(X[:, None], given.points) @ np.linalg.inv(unit(given.points, given.points))
    assert mean == pytest.approx(3 * X + gain @ (given.values - 3 * given.points[:, 0]), abs=3e-3)
    assert covariance[3, 3] < 1e-5


def test_on_many_points_the_modes_come_from_landmarks(monkeypatch):
    monkeypatch.setattr(landmarks, "MOST_LANDMARKS", 150)
    points = np.random.default_rng(0).random((500, 2))
    _, covariance = drawn_law(tc.Field(points, tc.Matern(1, tc.Between(0.4, 0.8), nu=2.5)), [0.5])
    assert covariance == pytest.approx(tc.Matern(1, 0.5, nu=2.5)(points, points), abs=0.02)
    field = landmarks.full_expansion(points, np.full(500, 1 / 500), tc.Exponential(1, 0.3), 0)
    assert 140 < field.dim <= 150
    assert field.captured_variance == pytest.approx((field(np.eye(field.dim)) ** 2).sum(axis=0).mean())


def exact(sigma, length, level):
    covariance, points = tc.Matern(sigma, length), X[:, None]
    gain = covariance(points, WELLS.points) @ np.linalg.inv(covariance(WELLS.points, WELLS.points) + 0.01 * np.eye(2))
    variance = np.diag(PICKED @ (covariance(points, points) - gain @ covariance(WELLS.points, points)) @ PICKED.T)
    return PICKED @ (level + gain @ (WELLS.values - level)) + 0.5, np.sqrt(variance + 0.4**2 / 12)


@pytest.fixture(scope="module")
def linear():
    inputs = {"k": tc.Field(X, MATERN, tc.Between(-0.3, 0.3), given=WELLS), "load": stats.uniform(0.3, 0.4), "two": 2}
    return tc.fit(lambda k, load, two: PICKED @ k + load * two / 2, budget=128, inputs=inputs)


on_linear = pytest.mark.xdist_group("linear")
GRID = np.stack(np.meshgrid(np.linspace(0.3, 1, 8), np.linspace(0.15, 0.5, 8), [-0.3, 0.3]), axis=-1).reshape(-1, 3)


@on_linear
def test_a_linear_function_of_a_conditioned_field_and_a_uniform_number(linear):
    assert linear.unknowns == {"k.sigma": (0.3, 1), "k.lengths": (0.15, 0.5), "k.mean": (-0.3, 0.3)}
    for values in GRID[::9]:
        case, (mean, std) = linear.at(dict(zip(linear.unknowns, values, strict=True))), exact(*values)
        assert (np.abs([case.mean() - mean, case.std() - std]) < 0.01 * std).all()
        assert (case.error().std < 0.02 * std).all()
    assert case.sobol().by_name["load"].first == pytest.approx(0.4**2 / 12 / std**2, abs=0.01)
    assert case.sobol().by_name["k"].total == pytest.approx(1 - 0.4**2 / 12 / std**2, abs=0.01)


@on_linear
def test_bounds_boxes_and_partial_cases(linear, tmp_path):
    means, stds = np.moveaxis([exact(*values) for values in GRID], 1, 0)
    bounds = linear.bounds()
    found = [bounds.mean.low, bounds.mean.high, bounds.std.low, bounds.std.high]
    assert np.array(found) == pytest.approx(np.array([means.min(0), means.max(0), stds.min(0), stds.max(0)]), abs=3e-3)
    box = linear.probability_box(1.6, outputs=[0], of="exceedance")
    assert box.high == pytest.approx(stats.norm(means[:, 0], stds[:, 0]).sf(1.6).max(), abs=0.01)
    linear.at({"k.lengths": 0.3, "k.mean": 0}).save(tmp_path / "partly.nc")
    partly = tc.load(tmp_path / "partly.nc")
    assert (partly.unknowns, partly.sigma_max) == ({"k.sigma": (0.3, 1)}, 1)
    assert partly.std(sigma=0.5) == pytest.approx(exact(0.5, 0.3, 0)[1], rel=0.01)


@on_linear
def test_a_question_names_the_unknowns_that_it_lacks(linear):
    for ask, message in [
        (linear.mean, "needs k.sigma, k.lengths, k.mean"),
        (linear.at({"k.sigma": 1}).sobol, "needs k.lengths, k.mean"),
        (lambda: linear.std(tau=0.5), "only open unknown"),
        (lambda: linear.at({"k.length": 0.2}), "Did you mean 'k.lengths'.*k.sigma, k.lengths, k.mean"),
        (lambda: linear.at({"k.lengths": -1}), "positive"),
    ]:
        with pytest.raises(ValueError, match=message):
            ask()
    with pytest.warns(UserWarning, match="k.mean = 0.5 extrapolates"):
        linear.at({"k.mean": 0.5})


def test_bounds_find_extremes_inside_and_importance_ranks_the_unknowns():
    inputs = {"a": tc.Between(0, 1), "b": tc.Between(0, 1), "noise": stats.norm(0, 0.1)}
    surrogate = tc.fit(lambda a, b, noise: [3 * (a - 0.37) ** 2 + noise, 3 * a + b], budget=64, inputs=inputs)
    assert surrogate.bounds().mean.low == pytest.approx([0, 0], abs=1e-3)
    assert surrogate.importance("mean")["a"] == pytest.approx([1, 0.75], abs=0.01)
    assert surrogate.importance()["b"] == pytest.approx([0, 0.25], abs=0.01)


def test_tau_scales_the_field_and_not_the_load():
    inputs = {"k": tc.Field(X, tc.Matern(tc.Between(0, 1), 0.3)), "load": stats.norm(0, 0.2)}
    surrogate = tc.fit(lambda k, load: k[0] + load, budget=64, inputs=inputs)
    assert surrogate.std([0, 0.5, 1])[:, 0] == pytest.approx(np.hypot([0, 0.5, 1], 0.2), rel=1e-3)


def test_ishigami():
    angle = stats.uniform(-np.pi, 2 * np.pi)
    inputs = dict.fromkeys("abc", angle)
    surrogate = tc.fit(lambda a, b, c: np.sin(a) * (1 + 0.1 * c**4) + 7 * np.sin(b) ** 2, budget=512, inputs=inputs)
    assert [*surrogate.mean(), *surrogate.variance()] == pytest.approx([3.5, 13.8446], rel=2e-3)
    assert surrogate.sobol().first[:, 0] == pytest.approx([0.3139, 0.4424, 0], abs=0.005)
    assert surrogate.sobol().total[:, 0] == pytest.approx([0.5576, 0.4424, 0.2437], abs=0.005)


def test_a_grid_takes_named_inputs_where_it_can():
    field = tc.Field(X, tc.SquaredExponential(tc.Between(0, 0.4), 2), median=2, modes=3)
    surrogate = tc.fit(lambda k: k[0], inputs={"k": field})
    assert surrogate.mean(sigma=0.3) == pytest.approx(2 * np.exp(0.045), rel=1e-4)
    surrogate = tc.fit(lambda a, b: a * b, inputs={"a": stats.Normal(mu=1, sigma=2), "b": stats.norm(3, 1)})
    assert surrogate.sobol().by_name["a"].first == pytest.approx([36 / 41])
    for inputs in ({"k": tc.Field(X, MATERN, modes=3)}, {"k": field, "load": stats.norm()}):
        with pytest.raises(ValueError, match="Give a budget"):
            tc.fit(lambda **_: pytest.fail(), inputs=inputs)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: tc.Between(1, 0.3), "reversed"),
        (lambda: tc.Matern(1, tc.Between(0, 1)), "above 0"),
        (lambda: tc.karhunen_loeve(X, MATERN, 3), "has an unknown"),
        (lambda: tc.Field(X, MATERN, given=tc.Measurements([0.5, 0.5], [1, 2])), "contradict.*1 at.*2 at.*Raise noise"),
        (lambda: tc.Field(X, MATERN, given=tc.Measurements([400, 500], [1, 2])), "only measurements far outside"),
        (lambda: tc.Field(X, MATERN, given=tc.Measurements([[0.5, 1]], [1])), "2 coordinates"),
        (lambda: tc.Field(X, MATERN, median=1, given=WELLS), "is positive"),
        (lambda: tc.Field(X, MATERN, mean=[1, 2]), "each of the 14 points"),
        (lambda: stats.norm(0, -1), "no valid distribution"),
        (lambda: "3", "Pass a Field"),
    ],
)
def test_a_bad_input_is_refused_before_any_solve(make, message):
    with pytest.raises(ValueError, match=message):
        tc.fit(lambda k: pytest.fail(), budget=64, inputs={"k": make()})


def test_a_model_that_takes_other_names_is_refused():
    with pytest.raises(ValueError, match="cannot take the inputs load by name"):
        tc.fit(lambda lode: pytest.fail(), budget=64, inputs={"load": stats.norm()})
