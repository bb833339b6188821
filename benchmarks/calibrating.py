"""Calibration with no option, on simulated ground whose truth is known."""

import warnings
from collections.abc import Iterator
from functools import partial

import numpy as np
from timing import Row, best_of

import tauchaos as tc

warnings.filterwarnings("ignore", "The measurements cannot bound")
CASES = 60


def _drawn(points: np.ndarray, covariance, nugget: float, rng: np.random.Generator) -> np.ndarray:
    whole = covariance(points, points) + nugget**2 * np.eye(len(points))
    return np.linalg.cholesky(whole) @ rng.standard_normal(len(points))


def _layered(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    points = np.array([[x, z] for x in 400 * rng.random(12) for z in np.arange(12) * 0.8])
    true = {"sigma": 1, "lengths[0]": 100, "lengths[1]": 1.5, "mean": 0}
    return points, _drawn(points, tc.Exponential(1, [100, 1.5]), 0.2, rng), true


def _sloping(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray, dict[str, float]]:
    points = 1000 * rng.random((100, 2))
    true = {"sigma": 0.5, "lengths": 80, "slope[0]": -0.01, "slope[1]": 0}
    return points, _drawn(points, tc.Exponential(0.5, 80), 0.1, rng) - 0.01 * points[:, 0], true


def calibration_ranges() -> Iterator[Row]:
    """A parameter that the chosen form lacks counts as missed."""
    rng = np.random.default_rng(0)
    for name, ground in (("Layered", _layered), ("Sloping", _sloping)):
        held = []
        for points, values, true in (ground(rng) for _ in range(CASES)):
            ranges = tc.calibrate(points, values).ranges
            held.append([key in ranges and ranges[key][0] <= each <= ranges[key][1] for key, each in true.items()])
        for key, share in zip(true, 100 * np.mean(held, axis=0), strict=True):
            yield Row(f"{name} ground: the range of {key} holds the truth", "the aim", share, 90, None, unit="%")
    richer = []
    for length in np.geomspace(40, 300, CASES):
        found = tc.calibrate(points := 1000 * rng.random((80, 2)), _drawn(points, tc.Exponential(1, length), 0.2, rng))
        richer.append((found.trend, found.anisotropy) != ("constant", "none"))
    yield Row(
        "Plain ground gets a trend or anisotropy", "the aim", 100 * np.mean(richer), 10, 1, at_most=True, unit="%"
    )


def calibration() -> Iterator[Row]:
    rng = np.random.default_rng(0)
    scattered, cones, depths = 30 * rng.random((2000, 2)), 200 * rng.random((25, 2)), np.arange(800)[:, None] * 0.02
    across, down = (np.linalg.cholesky(tc.Exponential(1, a)(b, b)) for a, b in ((40, cones), (0.6, depths)))
    logged = (across @ rng.standard_normal((25, 800)) @ down.T + 0.1 * depths.T).ravel()
    for name, points, values, seconds in (
        ("2,000 measurements", scattered, _drawn(scattered, tc.Exponential(1, 2), 0.2, rng), 60),
        ("20,000 from cone tests", np.c_[np.repeat(cones, 800, axis=0), np.tile(depths, (25, 1))], logged, 300),
    ):
        taken, found = best_of(partial(tc.calibrate, points, values), 1)
        lengths = ", ".join(f"{each:.2g}" for key, each in found.estimate.items() if key.startswith("lengths"))
        yield Row(f"Calibration on {name}; lengths {lengths}", "the aim", taken, seconds, 1, at_most=True)
