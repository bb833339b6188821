"""What users wait for, beside an earlier release in the same run. Each piece of work gets a process of its own."""

import io
import json
import os
import resource
import subprocess
import sys
import tarfile
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from physical import CHOSEN_ON, REPORTED_ON, physical
from problems import CACHE
from timing import Row, best_of

import tauchaos as tc

REPOSITORY = Path(__file__).parents[1]
LAST, FIRST = "fa67e12", "be98f6b"


def _fits() -> float:
    def fit(name: str) -> None:
        tc.fit(*physical(name), budget=256).bounds()

    return sum(best_of(partial(fit, name), 1)[0] for name in CHOSEN_ON + REPORTED_ON if physical(name))


def _unknown_length(count: int) -> float:
    points = np.random.default_rng(0).random((count, 2))
    field, weights = tc.Field(points, tc.Matern(tc.Between(0.3, 1), tc.Between(0.15, 0.5))), points.T / count
    return best_of(lambda: tc.fit(lambda k: weights @ np.exp(k), inputs={"k": field}, budget=256).bounds(), 1)[0]


def _derive() -> list[float]:
    seconds, fitted = best_of(partial(tc.fit, *physical("aquifer"), budget=1280), 1)
    return [seconds, best_of(partial(fitted.derive, lambda u: u[:, :12].max(axis=1)), 1)[0]]


def _many_outputs() -> float:
    inner = np.random.default_rng(0).standard_normal((200, 40)) / np.arange(1, 201)[:, None] ** 0.7 / 6
    outer = np.cos(np.outer(np.arange(40), np.linspace(0, 3, 10_000))) / np.arange(1, 41)[:, None]
    return best_of(lambda: tc.fit(lambda xi: np.exp(xi @ inner) @ outer, 200, budget=256).bounds(), 1)[0]


def _scattering(*wavenumbers: float) -> list[float]:
    centres = np.loadtxt(REPOSITORY / "config/cylinders.csv", delimiter=",", skiprows=1)
    xi = np.random.default_rng(0).standard_normal((1024, 25))
    return [best_of(partial(tc.models.Scattering(centres, each, 25), xi), 2)[0] / len(xi) for each in wavenumbers]


def _measured(work: str, release: str | None = None) -> tuple:
    """What the work returns, and its largest memory in MB."""
    source = CACHE / release / "src" if release else REPOSITORY / "src"
    if not source.exists():
        archive = subprocess.run(["git", "archive", release, "src"], cwd=REPOSITORY, check=True, capture_output=True)
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(source.parent, filter="data")
    found = subprocess.check_output([sys.executable, __file__, work], env=os.environ | {"PYTHONPATH": str(source)})
    return tuple(json.loads(found.splitlines()[-1]))


def fits() -> Iterator[Row]:
    ours, peer = (_measured("_fits()", each)[0] for each in (None, LAST))
    yield Row("Twelve physical problems, 256 solves, with bounds()", LAST, ours, peer, 3)
    (ours, memory), (peer, _) = (_measured("_many_outputs()", each) for each in (None, LAST))
    yield Row(f"10,000 outputs, with bounds(); {memory:.0f} MB", LAST, ours, peer, 2)
    yield Row("derive with 1,280 solves", "the fit", *_measured("_derive()")[0][::-1], 1)


def unknown_length() -> Iterator[Row]:
    (small, _), (middle, _), (seconds, memory) = (_measured(f"_unknown_length({10**power})") for power in (3, 4, 5))
    yield Row("An unknown length on 10,000 points", "1,000 points", middle, small, 10, at_most=True)
    yield Row(f"On 100,000 points, in {seconds:.0f} s", "the aim", memory, 4000, 1, at_most=True, unit="MB")


def wavenumbers() -> Iterator[Row]:
    scan = (2, 2.5, 2.8, 3, np.pi, 3.5, 4, 5)
    for k, ours, peer in zip(scan, *(_measured(f"_scattering{scan}", each)[0] for each in (None, FIRST)), strict=True):
        yield Row(f"Scattering solve at k = {k:.3g}", FIRST, ours, peer, 1)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    print(json.dumps([eval(sys.argv[1]), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000]))
