"""Seeded random functions with heavy tails, peaks, plateaus and kinks, for judging the error estimates."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy import special, stats

import tauchaos as tc
from tauchaos.chaos.sampling import sobol_normals

TAUS = np.array([0.1, 0.3, 0.6, 1])
SETTINGS = np.array([-1.5, -0.5, 0.4, 1.5])
BUDGETS = (64, 128, 200, 256, 512)
CELLS = 40

# Each takes rows z of normal inputs, two unit vectors a and b, and a hardness h from 0 to 1.
NORMAL_TUNED = {
    "exponential": lambda z, a, b, h: np.exp((0.5 + h) * z @ a),
    "sum of exponentials": lambda z, a, b, h: np.exp((0.5 + 0.7 * h) * z * np.sign(a)) @ np.abs(b),
    "exponential of a square": lambda z, a, b, h: np.exp((0.05 + 0.1 * h) * (z @ a) ** 2 + 0.3 * z @ b),
    "plateau": lambda z, a, b, h: special.expit((2 + 4 * h) * (z @ a - 1.5)),
    "bump": lambda z, a, b, h: 1 / (1 + (1 + 8 * h) * ((z @ a - 1) ** 2 + (z @ b) ** 2)),
    "excess": lambda z, a, b, h: np.logaddexp(0, 3 * (z @ a - 2 * h)) ** 2,
    "product": lambda z, a, b, h: (1 + (0.3 + 0.5 * h) * z[:, :4]).prod(axis=1),
    "largest": lambda z, a, b, h: np.maximum(np.exp(h * z @ a), 1 + z @ b),
    "springs in series": lambda z, a, b, h: 1 / (np.exp((0.5 + h) * z) @ np.abs(a)),
    "saturating rate": lambda z, a, b, h: np.exp(0.4 * z @ b) / (1 + np.exp(-(1 + 2 * h) * (z @ a - 1))),
    "resonance": lambda z, a, b, h: 1 / np.hypot(1 - (0.7 + 0.12 * z @ a) ** 2, (0.4 - 0.3 * h) * np.exp(0.2 * z @ b)),
    "quartic": lambda z, a, b, h: z @ b + (0.05 + 0.3 * h) * (z @ a) ** 4,
    "growing wave": lambda z, a, b, h: np.exp(0.5 * z @ b) * np.cos((0.5 + 1.5 * h) * z @ a),
    "hyperbolic cosine": lambda z, a, b, h: np.cosh((0.4 + 0.7 * h) * z @ a) + 0.3 * z @ b,
    "soft maximum": lambda z, a, b, h: np.log(np.exp((1 + 3 * h) * z * a + b).sum(axis=1)),
    "distance": lambda z, a, b, h: np.sqrt(1.1 - h + (z - 2 * b) ** 2 @ np.abs(a)),
    "sum of kinks": lambda z, a, b, h: np.abs(z - 2 * h * b) @ a + 0.5 * z @ b,
    "sum of waves": lambda z, a, b, h: np.sin((0.5 + h) * z + 3 * b) @ a,
    "gentle": lambda z, a, b, h: np.exp(0.3 * z @ a) + 0.4 * h * np.sin(z[:, 0]) * np.sqrt(2 + z[:, -1] ** 2),
    "neurons": lambda z, a, b, h: np.tanh((0.5 + h) * (z + np.outer(z @ b, 2 * a)) + b) @ a,
    "step": lambda z, a, b, h: 0.5 * z @ b + 0.2 * z @ a + (z @ a > h - 0.3),
    "crease": lambda z, a, b, h: np.abs(z @ a - h) + 0.3 * z @ b,
    "valve": lambda z, a, b, h: np.clip(np.exp(0.5 * z @ a) + 0.2 * z @ b, 0.9 - 0.4 * h, 2.5),
    "eigenvalue": lambda z, a, b, h: np.exp(0.3 * z[:, 0]) + np.hypot(np.expm1(0.4 * z @ a), 0.1 + h + 0.3 * z @ b),
    "ratio of sums": lambda z, a, b, h: (3 + z @ a) / (0.2 + np.exp((0.2 + 0.6 * h) * z) @ b**2),
}
# Each takes rows of a rough normal field on a line.
FIELD_TUNED = {
    "flux": lambda g: 1 / np.exp(-g).mean(axis=1),
    "head": lambda g: np.exp(-g[:, : CELLS // 3]).sum(axis=1) / np.exp(-g).sum(axis=1),
    "hot spot": lambda g: np.exp(0.5 * g.max(axis=1)),
    "wet share": lambda g: special.expit(4 * g - 1).mean(axis=1),
    "sag": lambda g: np.exp(-g) @ np.linspace(0, 1, CELLS) ** 2,
    "energy": lambda g: ((g + 0.5) ** 2).mean(axis=1),
}
NORMAL_REPORTED = {
    "runoff": lambda z, a, b, h: np.logaddexp(0, 2 * (z @ a - 1.5 * h)) * np.exp(0.3 * z @ b),
    "equivalent stress": lambda z, a, b, h: np.hypot(1 + z @ a, (0.5 + h) * z @ b),
    "damped swing": lambda z, a, b, h: np.exp(-np.exp((0.3 + 0.5 * h) * z @ a)) * np.cos(3 * np.exp(0.2 * z @ b)),
    "breakthrough": lambda z, a, b, h: special.erfc((1 + h) * (2 - np.exp(0.5 * z @ a)) * np.exp(0.2 * z @ b)),
    "fatigue life": lambda z, a, b, h: (np.exp(0.3 * z @ a) + np.exp(0.4 * z @ b)) ** -(2 + 2 * h),
    "cubic": lambda z, a, b, h: h * (z @ a) ** 3 + (1 + z @ a) * (z @ b),
}
# Each takes rows x in the unit cube, positive weights c with the mean 1, a place w, and a hardness.
UNIFORM_TUNED = {
    "corner peak": lambda x, c, w, h: (1 + (0.3 + 2 * h) * x @ c) ** -(len(c) + 1.0),
    "product peak": lambda x, c, w, h: (1 / (((2 + 4 * h) * c) ** -2 + (x - w) ** 2)).prod(axis=1),
    "Gaussian peak": lambda x, c, w, h: np.exp(-(((1.5 + 3 * h) * c * (x - w)) ** 2).sum(axis=1)),
    "cusp": lambda x, c, w, h: np.exp(-(1 + 4 * h) * np.abs(x - w) @ c),
    "cut exponential": lambda x, c, w, h: np.exp((1 + 3 * h) * x @ c) * (x[:, :2] < 0.5 + w[:2] / 2).all(axis=1),
    "steep plateau": lambda x, c, w, h: special.expit((4 + 8 * h) * ((x - 0.5) @ c / np.sqrt(len(c) / 12) - 2) / 2),
    "near pole": lambda x, c, w, h: 1 / (0.3 - 0.28 * h + x @ c / len(c)) ** 2,
    "powers": lambda x, c, w, h: (x ** ((0.5 + 2 * h) * c)).prod(axis=1),
    "Arrhenius rate": lambda x, c, w, h: np.exp(-(5 + 15 * h) / (0.5 + x @ c / len(c))),
    "inverse distance": lambda x, c, w, h: 1 / np.sqrt((0.3 - 0.2 * h) ** 2 + (x - w) ** 2 @ c) ** 3,
    "ratio": lambda x, c, w, h: (0.1 + x @ c) / (0.4 - 0.3 * h + x[:, :2]).prod(axis=1) ** 2,
    "Hill curve": lambda x, c, w, h: 1 / (1 + (0.7 / (x @ c / len(c))) ** (4 + 12 * h)),
    "two peaks": lambda x, c, w, h: sum(np.exp(-(4 + 12 * h) * (x - at) ** 2 @ c) for at in (w, 1 - w)),
    "weakest link": lambda x, c, w, h: (c * (0.05 + x)).min(axis=1) ** (1 + 2 * h),
    "wave": lambda x, c, w, h: np.cos(6 * w[0] + (1 + 2 * h) * x @ c) + 0.3 * x[:, 0] * x[:, -1],
    "well": lambda x, c, w, h: (1 + x @ c) / (np.log(2 + 30 * x[:, 0]) + (1 + 4 * h) / (0.3 + x[:, -1]) ** 2),
    "roots": lambda x, c, w, h: np.sqrt(x + 0.1 * h) @ c * (1 + x[:, 0] * x[:, -1]),
    "mixed terms": lambda x, c, w, h: np.sin((2 + 3 * h) * x[:, 0] * x[:, 1]) + (x - w) ** 2 @ c,
    "inclusion": lambda x, c, w, h: x @ c / len(c) + (0.1 + 0.5 * h) * (((x - w)[:, :2] ** 2).sum(axis=1) < 0.2),
    "tents": lambda x, c, w, h: (1 + (0.5 + 2 * h) * c * np.abs(x - w)).prod(axis=1),
}
UNIFORM_REPORTED = {
    "cantilever": lambda x, c, w, h: (0.2 + x[:, 0]) * (1 + x[:, 1]) ** 3 / (0.5 - 0.4 * h + x @ c / len(c)) ** 4,
    "Monod growth": lambda x, c, w, h: (x / (x + (0.5 - 0.45 * h) * c)).prod(axis=1),
    "ridge": lambda x, c, w, h: 1 / (1 + (10 + 60 * h) * ((x - w) @ c) ** 2 / len(c)),
    "drawdown": lambda x, c, w, h: -np.log(0.1 - 0.099 * h + (x - w) ** 2 @ c) / (0.3 + x[:, 0]),
    "diode": lambda x, c, w, h: np.sinh((2 + 4 * h) * (x - 0.5) @ c / np.sqrt(len(c))),
    "weir": lambda x, c, w, h: np.maximum(x @ c / len(c) - 0.45 - 0.15 * h, 0) ** 1.5 * (1 + x[:, 0]),
}
TUNED, REPORTED = list(NORMAL_TUNED | FIELD_TUNED | UNIFORM_TUNED), list(NORMAL_REPORTED | UNIFORM_REPORTED)


def is_resolved(error: np.ndarray, unsure: np.ndarray | float) -> np.ndarray:
    """Whether an error stands out from that of its reference. Both are shares of the deviation."""
    return error > np.maximum(5 * unsure, 3e-4)


@lru_cache(maxsize=128)
def _normals(dim: int, seed: int) -> np.ndarray:
    return special.ndtri(stats.qmc.Sobol(dim, rng=seed, bits=52).random(2**16 if dim <= 8 else 2**14))


@dataclass(frozen=True)
class HardFunction:
    """`function` takes `dim` normal numbers. The fit gets them turned into 20 if `is_hidden`, or as uniform ones.

    If it `has_unknown`, the first of them is no random number, and the cases are its SETTINGS.
    """

    family: str
    function: Callable[[np.ndarray], np.ndarray]
    dim: int
    budget: int
    seed: int
    is_uniform: bool
    is_hidden: bool
    has_unknown: bool = False

    @classmethod
    def drawn(cls, family: str, seed: int) -> "HardFunction":
        rng = np.random.default_rng([seed, *family.encode()])
        dim, budget, hardness = int(rng.integers(2, 9)), BUDGETS[seed % len(BUDGETS)], rng.random()
        if functional := FIELD_TUNED.get(family):
            covariance = tc.Exponential(0.4 + hardness, rng.uniform(0.1, 1))
            field = tc.karhunen_loeve(np.linspace(0, 1, CELLS), covariance, 5 * dim)
            return cls(family, lambda z: functional(field(z)), field.dim, budget, seed, False, False)
        if formula := (NORMAL_TUNED | NORMAL_REPORTED).get(family):
            a, b = np.linalg.qr(rng.standard_normal((dim, 2)))[0].T
            return cls(family, lambda z: formula(z, a, b, hardness), dim, budget, seed, False, rng.random() < 0.25)
        formula, c, w = (UNIFORM_TUNED | UNIFORM_REPORTED)[family], rng.uniform(0.4, 1.6, dim), rng.random(dim)
        return cls(
            family, lambda z: formula(special.ndtr(z), c / c.mean(), w, hardness), dim, budget, seed, True, False
        )

    def with_unknown(self) -> "HardFunction":
        return replace(self, is_uniform=False, is_hidden=False, has_unknown=True)

    @property
    def cases(self) -> np.ndarray:
        """A row for each, with τ or the unknown."""
        return np.empty((1, 0)) if self.is_uniform else (SETTINGS if self.has_unknown else TAUS)[:, None]

    def _moments(self, case: np.ndarray, centre: np.ndarray, seed: int) -> tuple[np.ndarray, np.ndarray]:
        """The mean and the deviation, and the place of the variance. Two thirds of the points go to the tails."""
        z = _normals(self.dim, seed)
        z = np.vstack([z, 1.8 * z, centre + z])
        squares = (z**2).sum(axis=1) / 2
        wide, moved = squares * (1 - 1.8**-2) - self.dim * np.log(1.8), z @ centre - centre @ centre / 2
        weights = special.softmax(-np.logaddexp(0, np.logaddexp(wide, moved)))
        values = self.function(np.c_[0 * z[:, 0] + case, z[:, 1:]] if self.has_unknown else case.prod() * z)
        shares = weights * (values - weights @ values) ** 2
        return np.array([weights @ values, np.sqrt(shares.sum())]), shares @ z / shares.sum()

    @cached_property
    def truth(self) -> np.ndarray:
        """The moments and their standard errors; (2, mean or deviation, cases)."""
        found = []
        for case in self.cases:
            centre = self._moments(case, self._moments(case, np.zeros(self.dim), 0)[1], 1)[1]
            found.append([self._moments(case, centre, seed)[0] for seed in range(2, 8)])
        return np.array([np.mean(found, axis=1).T, stats.sem(found, axis=1).T])

    def fitted(self) -> tc.Surrogate:
        how = {"budget": self.budget, "seed": self.seed}
        if self.has_unknown:
            inputs = {"x0": tc.Between(*SETTINGS[[0, -1]])} | {f"x{i}": stats.norm() for i in range(1, self.dim)}
            return tc.fit(lambda **x: self.function(np.array([list(x.values())])), inputs=inputs, **how)
        if self.is_uniform:
            inputs = {f"x{i}": stats.uniform() for i in range(self.dim)}
            return tc.fit(lambda **x: self.function(special.ndtri([list(x.values())])), inputs=inputs, **how)
        turn = np.eye(self.dim)
        if self.is_hidden:
            turn = np.linalg.qr(np.random.default_rng(self.seed).standard_normal((20, self.dim)))[0]
        return tc.fit(lambda xi: self.function(xi @ turn)[:, None], len(turn), **how)

    def sampling_error(self) -> float:
        """The larger of the two moments' errors at τ = 1, from as many Sobol points."""
        values = self.function(sobol_normals(self.seed, self.dim, 0, self.budget))
        return np.abs([values.mean(), values.std(ddof=1)] - self.truth[0, :, -1]).max() / self.truth[0, 1, -1]

    def errors(self, surrogate: tc.Surrogate) -> np.ndarray:
        """The true errors, their estimates and the reference's own, in deviations; (3, mean or deviation, cases)."""
        fixed = [surrogate.at(dict(zip(surrogate.unknowns, case, strict=True))) for case in self.cases]
        answers = [[each.mean(), each.std(), *vars(each.error()).values()] for each in fixed]
        found = np.reshape(answers, (-1, 4)).T.reshape(2, 2, -1)
        return np.array([np.abs(found[0] - self.truth[0]), found[1], self.truth[1]]) / self.truth[0, 1]
