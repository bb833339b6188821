"""Outputs of any size beside each other, for every method."""

import numpy as np
import pytest

import tauchaos as tc


@pytest.mark.parametrize("large", [lambda xi: 1000 * (5 + xi[:, 0]), lambda xi: np.full(len(xi), 1e30)])
@pytest.mark.parametrize("method", ["paper", "refined"])
def test_on_a_grid_a_large_output_hides_no_others_error(large, method):
    with pytest.warns(UserWarning, match="poor at 1 of 2 outputs.*largest at output 1 "):
        tc.fit(lambda xi: np.c_[large(xi), abs(xi[:, 0] - xi[:, 1])], 2, method=method)


@pytest.mark.filterwarnings("error::RuntimeWarning", "ignore:The surrogate is poor")
@pytest.mark.parametrize("how", [{"budget": 32}, {"degree": 2}])
def test_inactive_cells_change_no_other_output(how):
    def heads(xi):
        resistance = np.exp(xi @ np.cos(np.outer([0, 1, 2], np.linspace(0, 3, 12)))).cumsum(axis=1)
        return 10 + resistance / resistance[:, -1:]

    marks = [-9999, 1e30, -np.finfo(float).max]
    plain, marked = (
        tc.fit(model, 3, **how) for model in (heads, lambda xi: np.c_[heads(xi), np.tile(marks, (len(xi), 1))])
    )
    assert marked.mean() == pytest.approx([*plain.mean(), *marks], rel=1e-7)
    assert marked.std() == pytest.approx([*plain.std(), 0, 0, 0], rel=1e-5)
    assert marked.error().std[:12] == pytest.approx(plain.error().std, rel=1e-3)
    assert np.isfinite(marked.error().std).all()
    assert marked.density(10.5, outputs=[5, 14]) == pytest.approx([*plain.density(10.5, outputs=[5]), 0], rel=1e-4)
    assert marked.sobol().total[:, :11] == pytest.approx(plain.sobol().total[:, :11], abs=1e-4)
    assert marked.derive(lambda u: u[:, 5]).mean() == pytest.approx(plain.mean()[5], abs=0.01)


def test_a_grids_error_estimates_scale_with_the_outputs():
    sizes = np.array([1, 1e-120, 1e120])
    errors = tc.fit(lambda xi: np.exp(0.3 * xi) * sizes, 1).error()
    assert errors.std / sizes == pytest.approx([errors.std[0]] * 3, rel=1e-6)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("how", [{"budget": 32}, {"degree": 2}])
def test_a_variance_that_overflows_is_named(how):
    with pytest.warns(UserWarning, match="1 of 2 outputs is too large for a double, first at output 1"):
        surrogate = tc.fit(lambda xi: (5 + xi) * [1, 1e200], 1, **how)
    assert surrogate.mean() == pytest.approx([5, 5e200], rel=1e-4)


def test_requests_that_would_exhaust_the_memory_are_refused_first():
    with pytest.raises(ValueError, match="above the limit"):
        tc.fit(pytest.fail, dim=10**6, budget=16)
    with pytest.raises(ValueError, match="above the limit"):
        tc.fit(lambda xi: xi[:, 0], 2).density(np.linspace(0, 1, 10**7))
