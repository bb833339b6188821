import pickle
import shutil

import h5py
import numpy as np
import pytest
import xarray as xr
from helpers import REPOSITORY

import tauchaos as tc

# The surrogate of [ξ₁² + ξ₂², (1 + 2i)·ξ₃] on two subdomains, as release 0.1.0 wrote it. Never write it again.
VERSION_1 = REPOSITORY / "tests/data/surrogate-v1.nc"


def test_a_version_1_file_opens_whole():
    surrogate = tc.load(VERSION_1)
    assert surrogate.mean(sigma=0.25) == pytest.approx([0.5, 0])
    assert surrogate.variance(0.5) == pytest.approx([0.25, 1.25])
    assert surrogate([[1, 2, 3]])[0] == pytest.approx([5, 3 + 6j])
    assert surrogate.error(0.5).std.max() < 1e-12
    assert (surrogate.solves, surrogate.held_out, surrogate.points.tolist()) == (13, 33, [[0, 1], [2, 3]])


def test_a_version_2_file_opens_whole():
    surrogate = tc.load(REPOSITORY / "tests/data/surrogate-v2.nc")
    case = surrogate.at({"k.mean": 1.5, "k.sigma": 0.5, "k.lengths": 0.4, "share": 0.2})
    assert [*case.output("total").mean(), *case.output("total").std()] == pytest.approx([0.7, 0.4 / 12**0.5], rel=1e-4)
    assert case.output("k").std() == pytest.approx([0.318356, 0.200426, 0.300421, 0.205126], rel=1e-5)
    assert case.sample(4000, seed=0).std(axis=0) == pytest.approx(case.std(), rel=0.05)
    assert surrogate.output("k").points.ravel().tolist() == [0, 0.3, 0.7, 1]
    assert "2 of the solves failed" in surrogate.summary()


def test_a_surrogate_with_a_field_can_go_to_another_process():
    case = tc.load(REPOSITORY / "tests/data/surrogate-v2.nc").at(
        {"k.mean": 1, "k.sigma": 0.5, "k.lengths": 0.4, "share": 0.2}
    )
    samples = case.sample(5, seed=0)
    assert pickle.loads(pickle.dumps(case)).sample(5, seed=0) == pytest.approx(samples)


def test_a_version_3_file_opens_whole():
    """It holds |x − 0.3| + (y − 0.5)² + |z − 0.6|, of uniform x, y and z."""
    case = tc.load(REPOSITORY / "tests/data/surrogate-v3.nc")
    assert case.mean() == pytest.approx(0.29 + 1 / 12 + 0.26, rel=1e-3)
    assert case.sample(4000, seed=0).std() == pytest.approx(case.std()[0], rel=0.05)
    assert case.sobol().first.sum() == pytest.approx(1, abs=0.01)


def test_a_version_4_file_opens_whole():
    """It holds exp(a + b + c + d + 0.1·z), of unknowns from 0 to 2 and a standard normal z."""
    surrogate = tc.load(REPOSITORY / "tests/data/surrogate-v4.nc")
    case = surrogate.at({"a": 0, "b": 0.1, "c": 0.2, "d": 0.3})
    assert case.mean() == pytest.approx(np.exp(0.605), rel=1e-4)
    assert case.std() == pytest.approx(np.exp(0.605) * np.expm1(0.01) ** 0.5, rel=1e-4)
    assert surrogate.bounds().mean.high == pytest.approx(np.exp(8.005), rel=1e-4)


def test_a_version_5_file_opens_whole():
    """It holds exp(rate·z) and max(z + load − 1, 0), of a standard normal z and a uniform load."""
    surrogate = tc.load(REPOSITORY / "tests/data/surrogate-v5.nc")
    case = surrogate.at({"rate": 0.5})
    assert (surrogate.unknowns, list(surrogate.outputs)) == ({"rate": (0.2, 0.6)}, ["time", "spill"])
    assert case.output("time").mean() == pytest.approx(np.exp(0.125), rel=1e-3)
    assert case.exceedance(0) == pytest.approx([1, 0.3156], abs=1e-3)
    assert surrogate.bounds().mean.high[0] == pytest.approx(np.exp(0.18), rel=1e-3)


def test_a_version_6_file_opens_whole():
    """It holds two correlated fields' sums, of which the first was observed, and a load that fails the solver."""
    surrogate, covariance = tc.load(REPOSITORY / "tests/data/surrogate-v6.nc"), 2 + 2 * np.exp(-1)
    case, gain = surrogate.at({"a.b.correlation": 0.5}), covariance / (covariance + 0.01)
    assert case.output("second").mean() == pytest.approx(0.5 * gain, abs=0.01)
    assert case.output("second").variance() == pytest.approx(covariance * (1 - 0.25 * gain), rel=0.02)
    assert case.inputs()["a"].mean == pytest.approx(gain / 2, abs=0.01)
    assert case.probability(tc.Event("load", above=4, includes_failures=True)).value == pytest.approx(0.067, rel=0.5)


@pytest.mark.parametrize("version", [1, 2])
def test_an_earlier_file_is_saved_again_with_the_same_answers(version, tmp_path):
    (old := tc.load(REPOSITORY / f"tests/data/surrogate-v{version}.nc")).save(tmp_path / "saved.nc")
    new = tc.load(tmp_path / "saved.nc")
    assert new.summary() == old.summary()
    assert new.bounds().std.high == pytest.approx(old.bounds().std.high)


def test_xarray_reads_the_statistics(tmp_path):
    surrogate = tc.fit(np.exp, dim=2, sigma_max=0.3, points=[[0, 1], [2, 3]])
    surrogate.save(tmp_path / "saved.nc")
    with xr.open_dataset(tmp_path / "saved.nc") as data:
        assert data["std"].sel(tau=0.5).values == pytest.approx(surrogate.std(0.5))
        assert data["mean_error"].sel(tau=1).values == pytest.approx(surrogate.error().mean)
        assert data.coords["y"].values.tolist() == [1, 3]
        assert (data.attrs["format_version"], data.attrs["sigma_max"]) == (6, 0.3)
        assert np.__version__ in data.attrs["versions"]


def change(path, action):
    with h5py.File(path, "r+") as file:
        action(file)


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "damaged"),
        (lambda path: path.write_text("x,y"), "damaged"),
        (lambda path: path.unlink(), "does not exist"),
        (lambda path: change(path, lambda file: file["part_0/local_coefficients"].__setitem__(0, 7)), "checksum"),
        (lambda path: change(path, lambda file: file.attrs.modify("format_version", 99)), "Upgrade tauchaos"),
        (lambda path: change(path, lambda file: file.attrs.pop("format")), "not a tauchaos surrogate"),
    ],
)
def test_a_damaged_or_newer_file_gives_a_clear_error(tmp_path, damage, message):
    damage(path := shutil.copy(VERSION_1, tmp_path / "copy.nc"))
    with pytest.raises(ValueError, match=message):
        tc.load(path)


def test_a_file_opens_where_it_cannot_be_locked(tmp_path):
    """Another process's lock fails HDF5's own in the same way as a file system that has none."""
    import fcntl

    tc.fit(lambda xi: xi**2, 1, 2).save(tmp_path / "saved.nc")
    with (tmp_path / "saved.nc").open("rb") as file:
        fcntl.flock(file, fcntl.LOCK_EX)
        assert tc.load(tmp_path / "saved.nc").variance() == pytest.approx([2])
