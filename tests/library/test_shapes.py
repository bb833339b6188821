"""A budget on outputs that are skewed, bounded, cut off, whole or noisy, against their exact distributions."""

import numpy as np
import pytest
from scipy import special, stats

import tauchaos as tc
from tauchaos.emulator.warps import Warp

N, U = stats.norm(), stats.uniform()
THREE, WIDTH = {"a": N, "b": N, "c": N}, np.sqrt(1.34)


def test_a_skewed_output_has_every_answer_right():
    s = tc.fit(lambda a, b: np.exp(1.2 * a + 0.9 * b), budget=128, inputs={"a": N, "b": N})
    law, shares = stats.lognorm(1.5), [1e-6, 0.01, 0.05, 0.5, 0.95, 1 - 1e-6]
    assert [*s.mean(), *s.std()] == pytest.approx([law.mean(), law.std()], rel=1e-4)
    assert s.quantile(shares)[:, 0] == pytest.approx(law.ppf(shares), rel=0.01)
    assert s.exceedance([-1, 0, 0.1, 500])[:, 0] == pytest.approx([1, 1, law.sf(0.1), law.sf(500)], rel=0.02)
    assert s.density([0.1, 1, 5])[:, 0] == pytest.approx(law.pdf([0.1, 1, 5]), rel=0.01)
    first = np.expm1([1.2**2, 0.9**2]) / np.expm1(1.5**2)
    assert np.ravel([s.sobol().first, s.sobol().total]) == pytest.approx([*first, *(1 - first[::-1])], abs=0.005)
    assert stats.kstest(s.sample(2000, seed=0)[:, 0], law.cdf).pvalue > 0.01


@pytest.mark.parametrize("sign", [1, -1], ids=["floor", "ceiling"])
def test_an_overflow_rests_on_its_limit_with_the_right_probability(sign):
    s = tc.fit(lambda a, b, c: sign * max(0, a + 0.5 * b + 0.3 * c - 0.5), budget=128, inputs=THREE)
    chance = N.sf(0.5 / WIDTH)
    assert s.exceedance([-1e-9, 0])[:, 0] == pytest.approx([1, chance] if sign > 0 else [1 - chance, 0], abs=1e-3)
    assert s.quantile(0.5) == 0
    assert (s.sample(4000, seed=0) == 0).mean() == pytest.approx(1 - chance, abs=0.02)


def test_many_outputs_each_rest_on_their_floor():
    levels = np.linspace(-1, 1.5, 12)
    s = tc.fit(lambda a, b, c: np.maximum(a + 0.5 * b + 0.3 * c - levels, 0), budget=96, inputs=THREE)
    assert s.exceedance(0) == pytest.approx(N.sf(levels / WIDTH), abs=0.005)
    assert s.mean() == pytest.approx(WIDTH * N.pdf(levels / WIDTH) - levels * N.sf(levels / WIDTH), abs=0.005)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("levels", [(0, 1), (-2.5, 0.1)])
def test_an_output_of_two_values_takes_only_those(levels, seed):
    s = tc.fit(lambda a, b, c: levels[int(a + 0.5 * b + 0.3 * c > 1)], budget=256, inputs=THREE, seed=seed)
    assert abs(s.exceedance(levels[0]) - N.sf(1 / WIDTH)) < min(0.015, 3 * s.error_of.exceedance(levels[0]))
    assert s.exceedance([levels[0] - 0.1, levels[1]])[:, 0].tolist() == [1, 0]
    assert set(s.sample(300, seed=0).ravel()) == set(levels)


def test_whole_numbers_stay_whole():
    s = tc.fit(lambda a, b: np.floor(4 * a + 2 * b), budget=256, inputs={"a": U, "b": U})
    assert s.exceedance([2, 2.9, 3])[:, 0] == pytest.approx([0.5, 0.5, 0.25], abs=0.006)
    assert s.quantile([0.03, 0.4, 0.6, 0.97])[:, 0].tolist() == [0, 2, 3, 5]


@pytest.mark.parametrize("seed", range(3))
def test_a_count_keeps_its_own_noise(seed):
    s = tc.fit(np.random.default_rng(seed).poisson, inputs={"lam": tc.Between(20, 200)}, budget=128)
    for rate in (30, 100):
        case, law = s.at({"lam": rate}), stats.poisson(rate)
        assert abs(case.mean() - rate) < 3 * case.error().mean < 2 * law.std()
        assert abs(case.std() - law.std()) < 3 * case.error().std < law.std()
    assert abs(case.exceedance(110) - law.sf(110)) < 3 * case.error_of.exceedance(110) < 0.5


def test_own_noise_has_its_shape_grows_with_an_input_and_belongs_to_none():
    rng = np.random.default_rng(0)
    s = tc.fit(lambda a, w: a + w * rng.exponential() - w, inputs={"a": N, "w": tc.Between(1, 3)}, budget=512)
    for width in (1.2, 2.8):
        case, law = s.at({"w": width}), stats.exponnorm(width, -width)
        assert case.std() == pytest.approx(law.std(), rel=0.12)
        assert case.sobol().total[0] == pytest.approx(1 / law.var(), abs=0.1)
    assert case.quantile([0.02, 0.5, 0.98])[:, 0] == pytest.approx(law.ppf([0.02, 0.5, 0.98]), abs=0.35 * law.std())


def test_a_rough_model_with_no_random_input_has_errors_and_no_spread():
    def model(a, b):
        return abs(a - 0.3) + max(a, b)

    s = tc.fit(model, inputs={"a": tc.Between(0, 1), "b": tc.Between(0, 1)}, budget=64)
    cases = [(s.at({"a": a, "b": b}), model(a, b)) for a, b in np.random.default_rng(0).random((20, 2))]
    assert np.mean([abs(case.mean() - true) < 2 * case.error().mean for case, true in cases]) >= 0.9
    assert not any(case.std() for case, _ in cases)


def test_all_of_a_fields_maximum_is_due_to_the_field():
    field = tc.Field(np.linspace(0, 1, 40), tc.Exponential(1, 0.2))
    indices = tc.fit(lambda k: k.max(), inputs={"k": field}, budget=128).sobol().by_name["k"]
    assert [*indices.first, *indices.total] == pytest.approx([1, 1])


@pytest.mark.parametrize("places", [[0.8], np.linspace(0.1, 0.3, 8)])
def test_a_front_that_an_unknown_moves_has_its_moments_at_every_shift(places):
    def model(shift, a, b):
        return special.erfc((np.array(places) - shift - 0.03 * a) / (0.08 * np.exp(0.2 * b)))

    (nodes, weights), shifts = special.roots_hermitenorm(40), np.linspace(0.2, 0.8, 7)
    weights = np.outer(weights, weights) / weights.sum() ** 2
    values = model(shifts[:, None, None, None], nodes[:, None, None], nodes[:, None])
    mean = np.einsum("ab,sabp->sp", weights, values)
    std = np.sqrt(np.einsum("ab,sabp->sp", weights, (values - mean[:, None, None]) ** 2))
    surrogate = tc.fit(model, inputs={"shift": tc.Between(0.2, 0.8), "a": N, "b": N}, budget=128)
    fixed = [surrogate.at({"shift": each}) for each in shifts]
    assert np.array([each.mean() for each in fixed]) == pytest.approx(mean, abs=0.04 * std.max())
    assert np.array([each.std() for each in fixed]) == pytest.approx(std, abs=0.1 * std.max())


@pytest.mark.parametrize("sign", [1, -1])
def test_values_that_span_forty_decades_keep_their_logarithm(sign):
    widths, places, line = np.linspace(6, 9, 3), np.array([0.1, 0.5, 0.9]), (np.arange(10**4)[:, None] + 0.5) / 10**4

    def factors(x):
        return np.exp(-((widths * (x - places)) ** 2))

    s = tc.fit(lambda **x: sign * factors(np.array(list(x.values()))).prod(), inputs=dict.fromkeys("abc", U), budget=64)
    mean, square = ((factors(line) ** power).mean(axis=0).prod() for power in (1, 2))
    assert [*s.mean(), *s.std()] == pytest.approx([sign * mean, np.sqrt(square - mean**2)], rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_any_warp_rises_and_is_undone_by_its_inverse(seed):
    rng = np.random.default_rng(seed)
    values = 5 + np.exp(rng.standard_normal((50, 4)))
    bounds = np.where([[0, 1, 0, 1], [0, 0, 1, 1]], [[4.9], [values.max() + 1]], [[-np.inf], [np.inf]])
    warp = Warp.linear(values).between(bounds, values).guarded(values, rng.uniform(0.05, 0.5, 4))
    z = np.linspace(-12, 12, 4001)[:, None] * np.ones(4)
    assert warp(warp.latent(values)) == pytest.approx(values)
    assert warp.latent(warp(z)) == pytest.approx(z, abs=1e-6)
    assert np.median(np.gradient(warp(z), z[:, 0], axis=0) / warp.slope(z), axis=0) == pytest.approx(1, rel=1e-3)
