"""The examples with named inputs, against direct sampling that shares no code with their fields."""

import runpy
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from pathlib import Path

import jinja2
import numpy as np
import yaml
from rare import subset_simulation
from scipy import stats
from scipy.spatial.distance import cdist
from timing import Row

import tauchaos as tc

EXAMPLES = Path(__file__).parents[1] / "examples"


def _matern(x: np.ndarray, y: np.ndarray, sigma: float, length: float) -> np.ndarray:
    z = np.sqrt(3) * cdist(x, y) / length
    return sigma**2 * (1 + z) * np.exp(-z)


def _draws(mean: np.ndarray, covariance: np.ndarray, count: int) -> Iterator[tuple[np.ndarray, float]]:
    """A log-normal field and a uniform number."""
    values, vectors = np.linalg.eigh(covariance)
    shares = stats.qmc.Sobol(1 + len(mean), rng=0).random(count) + 2.0**-31
    fields = mean + stats.norm.ppf(shares[:, 1:]) @ (vectors * np.sqrt(np.maximum(values, 0))).T[::-1]
    return zip(np.exp(fields), shares[:, 0], strict=True)


def _groundwater(folder: Path) -> Callable:
    solve, points = runpy.run_path(str(folder / "model.py"))["solve"], tc.read_points(folder / "valley.msh").points
    holes = np.loadtxt(folder / "boreholes.csv", delimiter=",", skiprows=2, usecols=(1, 2, 3))
    field = yaml.safe_load((folder / "study.yaml").read_text())["models"]["aquifer"]["inputs"]["conductivity"]["field"]

    def sampled(count: int, sigma: float, length: float, median: float) -> list:
        across, among = (_matern(each, holes[:, :2], sigma, length) for each in (points, holes[:, :2]))
        gain = np.linalg.solve(among + field["given"]["noise"] ** 2 * np.eye(len(holes)), across.T).T
        mean = np.log(median) + gain @ np.log(holes[:, 2] / median)
        draws = _draws(mean, _matern(points, points, sigma, length) - gain @ across.T, count)
        return [list(solve(k, 100 + 200 * share).values())[1:] for k, share in draws]

    return sampled


def _calculix(folder: Path) -> Callable:
    points, environment = tc.read_points(folder / "beam.inp").points, jinja2.Environment(trim_blocks=True)
    environment.filters["fixed"] = lambda value, _: f"{value:.9e}"
    deck = environment.from_string(
        (folder / "job.inp.j2").read_text(), {"zip": zip, "ids": {"stiffness": range(1, 61)}}
    )

    def solve(stiffness: np.ndarray, share: float) -> list[float]:
        (folder / "job.inp").write_text(deck.render(stiffness=stiffness, load=stats.gumbel_r(18, 2).ppf(share)) + "\n")
        subprocess.run(["ccx", "job"], cwd=folder, check=True, capture_output=True)
        return [float((folder / "job.dat").read_text().split()[-2])]

    return lambda count, *setting: [
        solve(*each) for each in _draws(np.full(len(points), np.log(30)), _matern(points, points, *setting), count)
    ]


def _slope_model(folder: Path, *setting: float) -> tuple[Callable, int]:
    """Of standard normal numbers, by cokriging. A huge prior variance leaves the trend to the cone tests."""
    sigma, across, down, nugget, cohesion = setting
    solve, cells = runpy.run_path(str(folder / "model.py"))["solve"], tc.read_points(folder / "cells.csv").points
    cones, count = np.loadtxt(folder / "cones.csv", delimiter=",", skiprows=1, usecols=(1, 2, 3)), len(cells)
    points, scales = np.r_[cells, cells, cones[:, :2]], np.repeat([cohesion, sigma], [count, count + len(cones)])
    is_friction, scaled = np.arange(len(points)) >= count, points / [across, down]
    trend = np.c_[np.ones(len(points)), points / 10] * is_friction[:, None]
    joint = np.where(is_friction == is_friction[:, None], 1, -0.3) * np.exp(-cdist(scaled, scaled))
    joint = joint * np.outer(scales, scales) + np.diag(nugget**2 * is_friction) + 1e6 * trend @ trend.T
    own, seen = slice(2 * count), slice(2 * count, None)
    gain = np.linalg.solve(joint[seen, seen] + 0.5**2 * np.eye(len(cones)), joint[seen, own]).T
    values, vectors = np.linalg.eigh(joint[own, own] - gain @ joint[seen, own])
    root = (vectors * np.sqrt(np.maximum(values, 0))).T[::-1]

    def safety(xi: np.ndarray) -> np.ndarray:
        fields, loads = gain @ cones[:, 2] + xi[:, 1:] @ root, stats.gumbel_r(11, 2).isf(stats.norm.sf(xi[:, 0]))
        rows = zip(fields[:, count:], 7 * np.exp(fields[:, :count]), loads, strict=True)
        return np.array([solve(*each)["safety"] for each in rows])

    return safety, 1 + 2 * count


def _slope(folder: Path) -> Callable:
    def sampled(count: int, *setting: float) -> np.ndarray:
        safety, dim = _slope_model(folder, *setting)
        return safety(stats.norm.ppf(stats.qmc.Sobol(dim, rng=0).random(count) + 2.0**-31))[:, None]

    return sampled


def _slope_failures(surrogate: tc.Surrogate) -> Iterator[Row]:
    for setting in ([2.4, 40, 2.5, 0.4, 0.8], [3, 20, 6, 0.4, 0.55]):
        safety, dim = _slope_model(EXAMPLES / "slope", *setting)
        true = subset_simulation(lambda xi, safety=safety: safety(xi.astype(float)) - 1, dim, 0, 0)
        found = surrogate.at(dict(zip(surrogate.unknowns, setting, strict=True))).probability(tc.Event(below=1))
        work = f"slope at {setting}: the probability of failure, from {found.low:.2g} to {found.high:.2g}"
        yield Row(work, "subset simulation", found.value, true, None, at_most=True, unit="")


def _rows(label: str, case: tc.Surrogate, values: np.ndarray) -> Iterator[Row]:
    """The largest difference of each kind, beside its estimate together with the error of the direct `values`."""
    own, shares, std = (
        list(range(-values.shape[1], 0)),
        np.array([[0.01], [0.05], [0.5], [0.95], [0.99]]),
        values.std(axis=0),
    )
    quantiles, noise = np.quantile(values, shares[:, 0], axis=0), np.sqrt(shares * (1 - shares) / len(values))

    def answers(of: tc.Surrogate) -> list[np.ndarray]:
        above = np.hstack([of.exceedance(at, outputs=[each]) for each, at in zip(own, quantiles.T, strict=True)])
        return [np.array([of.mean(), of.std()])[:, own] / std, of.quantile(shares[:, 0], outputs=own) / std, above]

    direct = [np.array([values.mean(axis=0), std]) / std, quantiles / std, 1 - shares]
    unsure = [0.5 / np.sqrt(len(values)), noise / stats.norm.pdf(stats.norm.ppf(shares)), noise]
    kinds = zip(
        ("moments", "quantiles", "exceedances"), answers(case), answers(case.error_of), direct, unsure, strict=True
    )
    for kind, ours, said, true, scatter in kinds:
        gaps, allowed = 100 * np.abs(ours - true).ravel(), 100 * np.hypot(said, scatter).ravel()
        worst = (gaps / allowed).argmax()
        yield Row(
            f"{label}: {kind}, at most {gaps.max():.2g}%",
            "its estimate",
            gaps[worst],
            allowed[worst],
            2,
            at_most=True,
            unit="%",
        )


def compared(name: str, budget: int | None, samples: int) -> Iterator[Row]:
    """The single outputs, at the middle of the ranges and at a rough corner. Errors are shares of the deviation."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = shutil.copytree(
            EXAMPLES / name, Path(scratch, name), ignore=shutil.ignore_patterns("results", "solves")
        )
        changes = ["--config", f"experiments={{main: {{budget: {budget}}}}}"] if budget else []
        words = [sys.executable, "-m", "tauchaos", "run", "surrogates", *changes]
        subprocess.run(words, cwd=folder, check=True, capture_output=True)
        surrogate = tc.load(folder / "results/study/surrogates/main.nc")
        sampled, (low, high) = (
            {"groundwater": _groundwater, "calculix": _calculix, "slope": _slope}[name](folder),
            np.transpose(list(surrogate.unknowns.values())),
        )
        for label, shares in (("middle", np.full(5, 0.5)), ("high σ, short length", np.eye(5)[0])):
            setting = low + (high - low) * shares[: len(low)]
            case, values = surrogate.at(dict(zip(surrogate.unknowns, setting, strict=True))), sampled(samples, *setting)
            yield from _rows(f"{name}, {label}", case, np.array(values))
        if name == "slope" and not budget:
            yield from _slope_failures(surrogate)


def examples() -> Iterator[Row]:
    yield from compared("calculix", None, 512)
    yield from compared("groundwater", None, 8192)
    yield from compared("slope", None, 8192)
