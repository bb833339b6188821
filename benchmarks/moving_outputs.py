"""Seeded random curves and maps whose front or peak moves with the inputs, so that no two outputs are quite alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from hard_functions import TAUS
from scipy import special

import tauchaos as tc
from tauchaos.chaos.sampling import sobol_normals

BUDGETS = (128, 256, 200)
TIMES, CELLS = np.linspace(0.3, 3, 40), 50
EAST, NORTH = (each.ravel() for each in np.meshgrid(np.linspace(0, 2, 14), np.linspace(-0.6, 0.6, 7)))


def _travel_time(g: np.ndarray) -> np.ndarray:
    return np.exp(-g).mean(axis=1, keepdims=True)


def _mean(g: np.ndarray) -> np.ndarray:
    return g.mean(axis=1, keepdims=True)


def _tilt(g: np.ndarray) -> np.ndarray:
    return _mean(g * np.linspace(-2, 2, CELLS))


def _epidemic(g: np.ndarray, h: float) -> np.ndarray:
    """The infected share, with a rate of contact that varies in time."""
    found, healthy, ill = [], 1, np.full(len(g), 1e-3)
    for rate in (0.5 + 0.5 * h) * np.exp(0.5 * g.T):
        caught = -healthy * np.expm1(-rate * ill)
        healthy, ill = healthy - caught, 0.8 * ill + caught
        found.append(ill)
    return np.transpose(found)


# Each takes rows g of a rough normal field on a line, and a hardness h from 0 to 1.
TUNED = {
    "breakthrough": lambda g, h: special.erfc(
        (_travel_time(g) - TIMES) / np.sqrt((0.2 - 0.15 * h) * TIMES * _travel_time(g))
    ),
    "pulse": lambda g, h: np.exp(-((_travel_time(g) - TIMES) ** 2) / ((0.3 - 0.2 * h) * TIMES)) / np.sqrt(TIMES),
    "front": lambda g, h: np.tanh((TIMES - 1.6 - 0.6 * _mean(g)) * (3 + 4 * h) * np.exp(0.3 * _tilt(g))),
    "spectrum": lambda g, h: 1 / np.hypot(_travel_time(0.4 * g) - (TIMES / 1.5) ** 2, (0.3 - 0.2 * h) * TIMES),
    "plume": lambda g, h: np.exp(-(4 + 5 * h) * ((EAST - 1 / _travel_time(g)) ** 2 + 2 * (NORTH - _tilt(g) / 4) ** 2)),
    "swing": lambda g, h: np.exp(-_travel_time(0.5 * g) * TIMES) * np.cos((2 + 3 * h) * TIMES * np.exp(0.2 * _tilt(g))),
    "wetting": lambda g, h: np.maximum(1 - (TIMES * _travel_time(0.6 * g) / 2) ** 2, 0) ** (1.5 - h),
    "decay": lambda g, h: np.exp(-(1 + 6 * h) * np.exp(-g).cumsum(axis=1) / CELLS),
}
REPORTED = {
    "epidemic": _epidemic,
    "heated wall": lambda g, h: special.erfc((1 + 3 * h) * np.exp(-g / 2).cumsum(axis=1) / CELLS),
    "hydrograph": lambda g, h: (ratio := TIMES / _travel_time(g)) ** (3 + 8 * h) * np.exp((3 + 8 * h) * (1 - ratio)),
    "growth": lambda g, h: special.expit((8 + 10 * h) * np.exp(0.6 * g).cumsum(axis=1) / CELLS - 6),
    "smoke": lambda g, h: (
        np.exp(-((NORTH - EAST * _tilt(g) / 4) ** 2) / (width := (0.05 - 0.03 * h) * (0.3 + EAST) * _travel_time(g)))
        / np.sqrt(width)
    ),
    "seismogram": lambda g, h: (1 - 2 * (lag := (4 + 8 * h) * (TIMES - 1.5 * _travel_time(g / 2)) ** 2)) * np.exp(-lag),
}


@dataclass(frozen=True)
class MovingOutputs:
    """Errors are the worst output's, as shares of the largest deviation; (mean or deviation, τ)."""

    family: str
    model: Callable[[np.ndarray], np.ndarray]
    dim: int
    budget: int
    seed: int

    @classmethod
    def drawn(cls, family: str, seed: int) -> "MovingOutputs":
        rng = np.random.default_rng([seed, *family.encode()])
        covariance, hardness = tc.Exponential(rng.uniform(0.5, 1), rng.uniform(0.2, 0.8)), rng.random()
        field = tc.karhunen_loeve(np.linspace(0, 1, CELLS), covariance, int(rng.integers(5, 31)))
        formula = (TUNED | REPORTED)[family]
        return cls(family, lambda xi: formula(field(xi), hardness), field.dim, BUDGETS[seed % len(BUDGETS)], seed)

    def _sampled(self, seed: int, count: int) -> np.ndarray:
        samples = (self.model(tau * sobol_normals(seed, self.dim, 0, count)) for tau in TAUS)
        return np.stack([[each.mean(axis=0), each.std(axis=0, ddof=1)] for each in samples], axis=1)

    @cached_property
    def truth(self) -> np.ndarray:
        return self._sampled(1000, 2**16)

    def _worst(self, errors: np.ndarray) -> np.ndarray:
        return np.abs(errors).max(axis=2) / self.truth[1].max(axis=1)

    def fitted(self) -> tc.Surrogate:
        return tc.fit(self.model, self.dim, budget=self.budget, seed=self.seed)

    def errors(self, surrogate: tc.Surrogate) -> np.ndarray:
        """The true errors, their estimates, and those of Sobol sampling with the whole budget at each τ."""
        true, said = np.array([surrogate.mean(TAUS), surrogate.std(TAUS)]) - self.truth, surrogate.error(TAUS)
        peer = np.sqrt(np.mean([self._worst(self._sampled(k, self.budget) - self.truth) ** 2 for k in range(5)], 0))
        return np.array([self._worst(true), self._worst(np.array([said.mean, said.std])), peer])
