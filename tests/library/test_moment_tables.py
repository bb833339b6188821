"""A budget's statistics as functions of several unknowns."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import tauchaos as tc
from tauchaos.inputs.named import NamedInputs

NAMES = list("abcdef")


def law_of(unknowns):
    return NamedInputs.of(dict.fromkeys(NAMES[:unknowns], tc.Between(0, 1)) | {"z": stats.norm()})


def answers(surrogate, cases):
    fixed = [surrogate.at(dict(zip(surrogate.unknowns, case, strict=True))) for case in cases]
    return np.stack([[each.mean(), each.std(), *vars(each.error()).values()] for each in fixed], axis=1)


@pytest.fixture(scope="module")
def products():
    """Across the six ranges, the first output spans five decades."""

    def model(z, **unknowns):
        return np.exp(0.1 * z) * np.exp(2 * sum(unknowns.values()) * np.array([1, -0.5])) * [1, 1j]

    return tc.fit(model, inputs=dict.fromkeys(NAMES, tc.Between(0, 1)) | {"z": stats.norm()}, budget=64)


def test_a_product_of_many_unknowns_is_right_in_its_smallest_corner(products, tmp_path):
    products.save(tmp_path / "saved.nc")
    cases = np.vstack([np.zeros(6), np.ones(6), np.random.default_rng(0).random((4, 6))])
    mean = np.exp(0.005 + 2 * np.outer(cases.sum(axis=1), [1, -0.5])) * [1, 1j]
    found = answers(tc.load(tmp_path / "saved.nc"), cases)
    assert found[0] == pytest.approx(mean, rel=1e-3)
    assert found[1] == pytest.approx(np.abs(mean) * np.sqrt(np.expm1(0.01)), rel=1e-3)
    assert (np.abs(found[0] - mean) < 3 * found[2].real).all()


def test_each_output_finds_its_own_bounds(products):
    bounds = products.bounds().std
    ends = np.exp(0.005 + np.array([[0, -6], [12, 0]])) * np.sqrt(np.expm1(0.01))
    assert np.array([bounds.low, bounds.high]) == pytest.approx(ends, rel=1e-3)


def test_with_no_random_input_a_narrow_peak_keeps_its_height():
    def peak(**x):
        return np.exp(-8 * ((np.array(list(x.values())) - 0.4) ** 2).sum(axis=0))

    surrogate = tc.fit(peak, inputs=dict.fromkeys(NAMES[:5], tc.Between(0, 1)), budget=64)
    cases = np.random.default_rng(0).random((5, 5))
    assert answers(surrogate, cases)[0, :, 0] == pytest.approx(
        peak(**dict(zip(NAMES, cases.T, strict=False))), rel=0.01
    )
    assert surrogate.bounds().mean.high == pytest.approx(1, rel=0.01)


@pytest.mark.parametrize("given", [None, tc.Measurements([0.2, 0.75], [3, 2], 0.1)])
def test_the_drift_is_how_the_mean_of_the_coordinates_moves(given):
    field = tc.Field(
        np.linspace(0, 1, 6), tc.Exponential(tc.Between(0.1, 0.5), 0.4), median=tc.Between(1, 9), given=given
    )
    law = NamedInputs.of({"load": tc.Between(2, 3), "known": 4, "z": stats.uniform(), "k": field})
    positions = np.array([[0.1, 0.5, 0.9], [1, 0.5, 0.2]])
    assert (positions - 0.5) @ law.drift == pytest.approx(law.coordinates(positions, np.zeros((2, law.latent))))


@pytest.mark.parametrize("seed", range(5))
def test_a_table_has_every_term_up_to_its_degree(seed):
    rng = np.random.default_rng(seed)
    table = Table(law_of(unknowns := rng.integers(2, 5))).with_costs(costs := rng.integers(1, 7, unknowns))
    degrees, every = table.indices @ costs, np.array(list(product(range(21), repeat=unknowns)))
    assert sorted(table.indices.tolist()) == every[every @ costs <= degrees.max()].tolist()
    assert (np.diff(degrees) >= 0).all() and 50 < len(degrees) < len(table.positions) / 1.6


def test_the_unknown_that_moves_a_pulse_gets_the_high_powers():
    plain = Table(law_of(4))
    pulse = np.exp(-30 * (plain.positions[:, 2:3] - 0.4) ** 2) * (3 + plain.positions[:, :1])
    table = shaped(plain, pulse, pulse**2)
    misses = [np.abs(each.terms @ each.smoothed(pulse)[0] - pulse).max() for each in (table, plain)]
    assert misses[0] < 0.03 < 0.3 < misses[1]
    noise = np.random.default_rng(0).uniform(1, 2, pulse.shape)
    assert shaped(plain, noise, noise) is plain


def test_tables_of_two_shapes_can_share_their_terms():
    rng, table = np.random.default_rng(0), Table(law_of(3))
    first, second = (
        Statistics(indices, np.zeros((2, 1)), np.ones(1), *rng.standard_normal((5, len(indices), 1)) / 10)
        for indices in (table.indices, table.with_costs(np.array([1, 4, 6])).indices)
    )
    padded = first.padded(second.indices)
    assert np.array_equal(padded.indices, second.padded(first.indices).indices)
    for name in POLYNOMIALS:
        assert padded.at(name, table.positions) == pytest.approx(first.at(name, table.positions))


def test_a_steep_mean_is_not_given_up_at_its_large_end():
    table = Table(law := law_of(1))
    mean = np.exp(-20 * (1 - table.positions) ** 2) * np.random.default_rng(0).normal(1, 0.002, table.positions.shape)
    tables = moment_tables(law, table, Baseline(0 * mean, 1 + 0 * mean), mean, mean**2 / 4, np.arange(1))
    assert table.terms @ tables.mean == pytest.approx(mean, abs=0.01)


def test_a_floor_in_an_unknown_is_rounded_off_within_the_estimate():
    with pytest.warns(UserWarning, match="poor"):
        surrogate = tc.fit(
            lambda a, z: max(a - 0.6 + 0.01 * z, 0), inputs={"a": tc.Between(0, 1), "z": stats.norm()}, budget=64
        )
    mean, _, error, _ = answers(surrogate, [[0.6], [0.9]])[..., 0]
    assert abs(mean[0] - 0.01 * stats.norm.pdf(0)) < 3 * error[0]
    assert mean[1] == pytest.approx(0.3, abs=1e-4)


@pytest.mark.parametrize("step", [lambda t: t > 0, lambda t: stats.norm.cdf(t, 0, 0.003)])
def test_a_step_in_an_unknown_is_poor_and_says_so(step):
    with pytest.warns(UserWarning, match="poor"):
        surrogate = tc.fit(
            lambda a, z: step(a + 0.02 * z - 0.6) + 0.1 * z + a,
            inputs={"a": tc.Between(0, 1), "z": stats.norm()},
            budget=64,
        )
    mean, _, error, _ = answers(surrogate, cases := np.linspace(0.5, 0.7, 41)[:, None])
    assert np.abs(mean - stats.norm.cdf(cases, 0.6, 0.02) - cases).max() < 3 * error.max()


@pytest.mark.filterwarnings("ignore::tauchaos.common.checks.ExtrapolationWarning")
def test_beyond_a_range_the_estimates_count_the_curvature():
    surrogate = tc.fit(
        lambda a, z: np.exp(2 * a + 0.1 * z), inputs={"a": tc.Between(0, 1), "z": stats.norm()}, budget=32
    )
    found = answers(surrogate, cases := np.array([[-0.2], [1.02], [1.3]]))
    errors = np.abs(found[:2] - np.exp(2 * cases + 0.005) * np.array([1, np.expm1(0.01) ** 0.5])[:, None, None])
    assert (errors / 3 < found[2:]).all() and (found[2:] < 3 * errors).all()
