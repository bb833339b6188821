"""Every kind of answer on the physical problems, beside an earlier release and Sobol sampling, and their errors."""

import os
import pickle
import subprocess
import sys
import warnings
from collections.abc import Iterator

import numpy as np
from physical import CHOSEN_ON, REPORTED_ON, physical
from problems import CACHE, TAUS
from references import INPUTS, reference
from timing import Row, best_of

import tauchaos as tc
from tauchaos.chaos.sampling import sobol_normals

RELEASE, BUDGET, SEEDS = "fa67e12", 256, range(4)
SHARES = np.array([0.01, 0.05, 0.5, 0.95, 0.99])
Answers = dict[str, np.ndarray]
warnings.filterwarnings("ignore", "The surrogate is poor")


def _fitted(name: str, seed: int) -> tuple[tc.Surrogate, Answers]:
    seconds, s = best_of(lambda: tc.fit(*physical(name), budget=BUDGET, seed=seed), 1)
    return s, {"seconds": seconds, "mean": s.mean(TAUS), "deviation": s.std(TAUS), "quantile": s.quantile(SHARES, TAUS)}


def _of_release(name: str) -> list[Answers]:
    """This file, run with that release's package."""
    if not (folder := CACHE / RELEASE).exists():
        folder.mkdir(parents=True)
        archive = subprocess.run(
            ["git", "archive", RELEASE, "src"], cwd=CACHE.parents[1], capture_output=True, check=True
        )
        subprocess.run(["tar", "-x", "-C", folder], input=archive.stdout, check=True)
    environment = os.environ | {"PYTHONPATH": str(folder / "src")}
    return pickle.loads(subprocess.check_output([sys.executable, __file__, name], env=environment))


def _sampled(name: str, seed: int) -> Answers:
    model, dim = physical(name)
    values = np.array([model(tau * sobol_normals(seed, dim, 0, BUDGET)) for tau in TAUS])
    quantiles = np.quantile(values, SHARES, axis=1, method="median_unbiased").swapaxes(0, 1)
    return {"mean": values.mean(axis=1), "deviation": values.std(axis=1, ddof=1), "quantile": quantiles}


def _shares_below(samples: np.ndarray, values: np.ndarray, side: str) -> np.ndarray:
    """From (τ, samples, outputs) and (τ, values, outputs)."""
    found = [
        [np.searchsorted(s, v, side) for s, v in zip(a.T, b.T, strict=True)]
        for a, b in zip(samples, values, strict=True)
    ]
    return np.swapaxes(found, 1, 2) / samples.shape[1]


def _errors(name: str, found: list[Answers]) -> dict[str, float]:
    """Of the moments: the worst output's at the worst τ, in percent. Of the quantiles: in standard errors."""
    samples, errors = reference(name)["sorted"], {}
    std = samples.std(axis=1)
    # A curve has one unit. An output that hardly varies at a small τ is judged on a tenth of what τ would suggest.
    scale = std.max(axis=1, keepdims=True) if std.shape[1] > 20 else np.maximum(std, TAUS[:, None] * std[-1] / 10)
    for kind, true in (("mean", samples.mean(axis=1)), ("deviation", std)):
        worst = np.array([np.abs((each[kind] - true) / scale).max(axis=1) for each in found])
        errors[kind] = 100 * np.sqrt((worst**2).mean(axis=0)).max()
    shares = SHARES[:, None]
    # A quantile on a floor is right for every share that the floor holds.
    misses = [
        np.clip(shares, *(_shares_below(samples, each["quantile"], side) for side in ("left", "right"))) - shares
        for each in found
    ]
    return errors | {"quantile": np.sqrt(np.mean(np.square(misses) / (shares * (1 - shares) / BUDGET)))}


def _ratios(name: str, s: tc.Surrogate, found: Answers) -> Answers:
    """Of each estimate to its true error, wherever there is one."""
    samples, indices, outputs = reference(name)["sorted"], reference(name)["sobol"], range(len(found["mean"][0]))
    quantiles = np.quantile(samples, SHARES, axis=1).swapaxes(0, 1)

    def exceedances(of: tc.Surrogate) -> np.ndarray:
        """Of each output's true quantiles."""
        at_each = [
            [of.exceedance(own[:, p], tau, [p])[:, 0] for p in outputs]
            for tau, own in zip(TAUS, quantiles, strict=True)
        ]
        return np.swapaxes(at_each, 1, 2)

    def sobol(of: tc.Surrogate) -> np.ndarray:
        return np.array([(each := of.sobol()).first, each.total])[:, :INPUTS]

    pairs = {
        "mean": (s.error_of.mean(TAUS), found["mean"] - samples.mean(axis=1)),
        "deviation": (s.error_of.std(TAUS), found["deviation"] - samples.std(axis=1)),
        "quantile": (s.error_of.quantile(SHARES, TAUS), found["quantile"] - quantiles),
        "exceedance": (exceedances(s.error_of), exceedances(s) - 1 + _shares_below(samples, quantiles, "right")),
        "Sobol index": (sobol(s.error_of), sobol(s) - indices),
    }
    return {kind: said[true != 0] / np.abs(true[true != 0]) for kind, (said, true) in pairs.items()}


def _rows(names: tuple[str, ...]) -> Iterator[Row]:
    """Each problem counts the same in the totals, however many outputs it has."""
    gains, quantiles, ratios = [], [], []
    for name in names:
        fits, earlier = [_fitted(name, seed) for seed in SEEDS], _of_release(name)
        found = [each for _, each in fits]
        ours, old, sampled = (_errors(name, each) for each in (found, earlier, [_sampled(name, k) for k in range(16)]))
        for kind, unit in (("mean", "%"), ("deviation", "%"), ("quantile", "s.e.")):
            yield Row(
                f"{name}: {kind}", RELEASE, ours[kind], old[kind], 2 if unit == "%" else None, at_most=True, unit=unit
            )
            yield Row(f"{name}: {kind}", "Sobol", ours[kind], sampled[kind], None, at_most=True, unit=unit)
        seconds = [np.mean([each["seconds"] for each in own]) for own in (found, earlier)]
        yield Row(f"{name}: the fit's time", RELEASE, *seconds, None, at_most=True)
        gains += [ours[kind] / old[kind] for kind in ("mean", "deviation")]
        quantiles.append([each["quantile"] for each in (ours, old)])
        by_seed = [_ratios(name, *each) for each in fits]
        ratios.append({kind: np.concatenate([each[kind] for each in by_seed]) for kind in by_seed[0]})
        covered = ", ".join(f"{kind} {np.mean(each > 0.5):.0%}" for kind, each in ratios[-1].items())
        print(f"{name}: twice the estimate covers {covered}", file=sys.stderr)
    yield Row("Moments' errors, geometric mean", RELEASE, np.exp(np.log(gains).mean()), 1, 1.1, at_most=True, unit="")
    ours, old = np.sqrt(np.square(quantiles).mean(axis=0))
    yield Row("Quantiles' errors", RELEASE, ours, old, 0.7 / old, at_most=True, unit="s.e.")
    for kind in ratios[0]:
        every = np.concatenate([each[kind] for each in ratios])
        weights = np.concatenate([np.full(len(each[kind]), 1 / len(each[kind])) for each in ratios])
        missed, median = (
            np.average(every <= 0.5, weights=weights),
            np.quantile(every, 0.5, weights=weights, method="inverted_cdf"),
        )
        yield Row(f"{kind}: beyond twice the estimate", "all", 100 * missed, 100, 0.05, at_most=True, unit="%")
        yield Row(f"{kind}: median estimate over error", "the error", median, 1, 2.5, at_most=True, unit="")


def answers() -> Iterator[Row]:
    yield from _rows(REPORTED_ON)


def answers_chosen_on() -> Iterator[Row]:
    yield from _rows(CHOSEN_ON)


if __name__ == "__main__":
    sys.stdout.buffer.write(pickle.dumps([_fitted(sys.argv[1], seed)[1] for seed in SEEDS]))
