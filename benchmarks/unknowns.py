"""Several unknowns from one budget, and published test functions."""

import warnings
from collections.abc import Iterator
from functools import partial
from itertools import product

import numpy as np
from problems import CACHE, sampled_at, unknown_darcy
from scipy import stats
from scipy.interpolate import RegularGridInterpolator
from timing import Row

import tauchaos as tc

warnings.filterwarnings("ignore", "The surrogate is poor")
FUNCTIONS = (
    "Ishigami",
    "SobolG",
    "BratleyD",
    "GenzOscillatory",
    "GenzProductPeak",
    "GenzCornerPeak",
    "GenzGaussian",
    "GenzContinuous",
    "GenzDiscontinuous",
    "SobolLevitan",
    "SobolGStar",
)


def unknowns() -> Iterator[Row]:
    """The method was tuned on a square; this is a rectangle. The loop interpolates between its 27 settings."""
    solve, inputs, settings = unknown_darcy((32, 16), (2, 1))
    points = inputs["logk"].points
    if not (path := CACHE / "unknowns.npy").exists():
        CACHE.mkdir(parents=True, exist_ok=True)
        np.save(path, [sampled_at(solve, points, each, 2**15, 1) for each in settings])
    true, ours, loops = np.load(path), [], []
    varies = true[0, 1] > 1e-9
    for seed in range(3):
        surrogate = tc.fit(lambda logk: solve(logk[None])[0], budget=512, inputs=inputs, seed=seed)
        cases = [surrogate.at(dict(zip(surrogate.unknowns, each, strict=True))) for each in settings]
        ours.append([[case.mean(), case.std()] for case in cases])
        axes = [np.linspace(*span, 3) for span in surrogate.unknowns.values()]
        grid = np.array([sampled_at(solve, points, np.array(each), 19, seed) for each in product(*axes)])
        loops.append(
            RegularGridInterpolator(axes, grid.reshape(3, 3, 3, 2, -1), bounds_error=False, fill_value=None)(settings)
        )
    errors = [
        100 * np.sqrt(((np.abs(each - true)[..., varies] / true[:, 1:, varies]).max(axis=-1) ** 2).mean(axis=(0, 1)))
        for each in (np.array(ours), np.array(loops))
    ]
    for moment, error, loop, target in zip(("mean", "deviation"), *errors, (3.5, 5), strict=True):
        yield Row(
            f"Darcy, three unknowns, 512: {moment}",
            "a loop over 27 settings",
            error,
            loop,
            min(1 / 3, target / loop),
            at_most=True,
            unit="%",
        )


def test_functions() -> Iterator[Row]:
    """From uqtestfuns, with uniform inputs. The peaked ones need 2²⁵ Sobol points for their true moments."""
    import uqtestfuns

    for name in FUNCTIONS:
        function = getattr(uqtestfuns, name)(**({} if name == "Ishigami" else {"input_dimension": 6}))
        inputs = {
            f"x{i}": stats.uniform(each.lower, each.upper - each.lower)
            for i, each in enumerate(function.prob_input.marginals)
        }

        def moments(count: int, seed: int, function=function, inputs=inputs) -> np.ndarray:
            sequence, size = stats.qmc.Sobol(len(inputs), rng=seed), min(count, 2**18)
            low, high = np.transpose([each.support() for each in inputs.values()])
            blocks = (function(stats.qmc.scale(sequence.random(size), low, high)) for _ in range(count // size))
            mean, square = np.mean([[values.mean(), (values**2).mean()] for values in blocks], axis=0)
            return np.array([mean, np.sqrt(square - mean**2)])

        true = moments(2**25, 99)
        surrogate = tc.fit(partial(lambda f, **x: f(np.array([list(x.values())])), function), budget=512, inputs=inputs)
        ours = np.abs(np.r_[surrogate.mean(), surrogate.std()] - true).max()
        peer = np.sqrt(np.mean([np.abs(moments(512, seed) - true).max() ** 2 for seed in range(10)]))
        said = max(surrogate.error().mean[0], surrogate.error().std[0]) / true[1]
        yield Row(
            f"{name}, 512; estimated {said:.2%}",
            "Sobol",
            100 * ours / true[1],
            100 * peer / true[1],
            None,
            at_most=True,
            unit="%",
        )
