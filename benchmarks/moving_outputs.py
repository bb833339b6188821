"""Seeded random curves and maps whose front or peak moves with the inputs, so that no two outputs are quite alike."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from hard_functions import TAUS
from scipy import special, stats

import tauchaos as tc
from tauchaos.chaos.sampling import sobol_normals

BUDGETS = (128, 256, 200)
LEVELS = np.array([-0.5, -0.3, 0.1, 0.5])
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
    """Errors are the worst output's, as shares of the largest deviation; (mean or deviation, case).

    The cases are the TAUS. If it `has_unknown`, they are LEVELS of the field, which is then weak and has few modes.
    """

    family: str
    formula: Callable[[np.ndarray], np.ndarray]
    field: Callable[[np.ndarray], np.ndarray]
    dim: int
    budget: int
    seed: int
    has_unknown: bool

    @classmethod
    def drawn(cls, family: str, seed: int, has_unknown: bool = False) -> "MovingOutputs":
        rng = np.random.default_rng([seed, *family.encode()])
        sigmas, modes = ((0.1, 0.4), (2, 11)) if has_unknown else ((0.5, 1), (5, 31))
        covariance, hardness = tc.Exponential(rng.uniform(*sigmas), rng.uniform(0.2, 0.8)), rng.random()
        field = tc.karhunen_loeve(np.linspace(0, 1, CELLS), covariance, int(rng.integers(*modes)))
        formula = partial((TUNED | REPORTED)[family], h=hardness)
        return cls(family, formula, field, field.dim, BUDGETS[seed % len(BUDGETS)], seed, has_unknown)

    def _sampled(self, seed: int, count: int) -> np.ndarray:
        g = self.field(sobol_normals(seed, self.dim, 0, count))
        samples = map(self.formula, (g + each for each in LEVELS) if self.has_unknown else (tau * g for tau in TAUS))
        return np.stack([[each.mean(axis=0), each.std(axis=0, ddof=1)] for each in samples], axis=1)

    @cached_property
    def truth(self) -> np.ndarray:
        return self._sampled(1000, 2**16)

    def _worst(self, errors: np.ndarray) -> np.ndarray:
        return np.abs(errors).max(axis=2) / self.truth[1].max(axis=1)

    def _by_name(self, level: float, **xi: float) -> np.ndarray:
        return self.formula(level + self.field([list(xi.values())]))[0]

    def fitted(self) -> tc.Surrogate:
        how = {"budget": self.budget, "seed": self.seed}
        if not self.has_unknown:
            return tc.fit(lambda xi: self.formula(self.field(xi)), self.dim, **how)
        inputs = {"level": tc.Between(*LEVELS[[0, -1]])} | {f"x{i}": stats.norm() for i in range(self.dim)}
        return tc.fit(self._by_name, inputs=inputs, **how)

    def errors(self, surrogate: tc.Surrogate) -> np.ndarray:
        """The true errors, their estimates, and those of Sobol sampling with the whole budget at each case."""
        fixed = [surrogate.at(dict.fromkeys(surrogate.unknowns, at)) for at in (LEVELS if self.has_unknown else TAUS)]
        found = np.stack([[each.mean(), each.std(), *vars(each.error()).values()] for each in fixed], axis=1)
        peer = np.sqrt(np.mean([self._worst(self._sampled(k, self.budget) - self.truth) ** 2 for k in range(5)], 0))
        return np.array([self._worst(found[:2] - self.truth), self._worst(found[2:]), peer])
