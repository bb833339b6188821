from collections import defaultdict
from itertools import product
from math import comb, prod

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import roots_hermitenorm

import tauchaos as tc


@pytest.mark.parametrize(
    ("dim", "level", "count"),
    [(5, 3, 61), (6, 5, 1433), (39, 2, 79), (10, 5, 8761), (10, 7, 162025), (5, 7, 5593), (100, 2, 201)],
)
def test_grids_have_the_known_number_of_distinct_nodes(dim, level, count):
    rule = tc.sparse_grid(dim, level)
    assert len(np.unique(rule.nodes.round(9), axis=0)) == len(rule.nodes) == tc.sparse_grid_size(dim, level) == count
    assert rule.weights.sum() == pytest.approx(1, abs=1e-9)


@pytest.mark.parametrize("points", [30, 129])
def test_one_variable_gives_the_gauss_rule(points):
    rule = tc.sparse_grid(1, points)
    assert rule.nodes.shape == (points, 1)
    assert rule.weights @ rule.nodes[:, 0] ** 4 == pytest.approx(3)


@pytest.mark.parametrize(("dim", "level"), [(2, 2), (2, 5), (2, 6), (3, 4), (3, 6), (4, 3)])
def test_grid_equals_the_textbook_smolyak_sum(dim, level):
    merged = defaultdict(float)
    for sizes in product(range(1, level + 1), repeat=dim):
        if 0 <= (below := level + dim - 1 - sum(sizes)) < dim:
            for picks in product(*(zip(*roots_hermitenorm(size), strict=True) for size in sizes)):
                weight = prod(w / np.sqrt(2 * np.pi) for _, w in picks)
                merged[tuple(round(x, 9) for x, _ in picks)] += (-1) ** below * comb(dim - 1, below) * weight
    rule = tc.sparse_grid(dim, level)
    assert dict(zip(map(tuple, rule.nodes.round(9)), rule.weights, strict=True)) == pytest.approx(dict(merged))


@given(st.lists(st.integers(0, 3), min_size=1, max_size=4))
def test_level_integrates_monomials_of_twice_its_degree(powers):
    rule = tc.sparse_grid(len(powers), sum(powers) // 2 + 1)
    exact = prod(0 if power % 2 else prod(range(1, power, 2)) for power in powers)
    assert rule.weights @ (rule.nodes**powers).prod(axis=1) == pytest.approx(exact, abs=1e-10)


def test_a_huge_grid_is_refused_with_its_size_and_a_cheaper_way():
    with pytest.raises(ValueError, match=r"68,073,601 nodes.*subdomains"):
        tc.sparse_grid(100, 5)
    with pytest.raises(ValueError, match=r"68,073,601 nodes.*subdomains"):
        tc.fit(pytest.fail, dim=100, degree=3)


@pytest.mark.parametrize("limit", ["nodes", "terms", "outputs", "points", "file_mb"])
def test_each_limit_refuses_and_can_be_raised(limit):
    def request():
        field = tc.karhunen_loeve(np.linspace(0, 1, 50), tc.SquaredExponential(1, 0.3), 4)
        return tc.fit(lambda xi: np.tile(field(xi), 100), dim=4, degree=3, held_out=0)

    with tc.limits(**{limit: 2}):
        with pytest.raises(ValueError, match=f"above the limit of 2.*limits.{limit}"):
            request()
        with tc.limits(**{limit: 10_000}):
            assert request().solves == 385
