"""The measurements' variogram, with the calibrated one."""

from pathlib import Path

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.calibration import Calibration
from tauchaos.inputs.covariance import Covariance
from tauchaos.paper.style import COLOURS, drawing


def draw_variogram(path: Path, points: Array, values: Array, found: Calibration, unit: Covariance) -> None:
    from scipy.spatial.distance import pdist

    distances, halves = pdist(points), pdist(values[:, None], "sqeuclidean") / 2
    # Only the few points at the rim have pairs further apart.
    reach = np.quantile(distances, 0.7)
    bins = (distances[distances <= reach] / reach * np.clip(len(values) // 4, 4, 16) * (1 - 1e-9)).astype(int)
    counts = np.bincount(bins)
    lags, means = (
        np.bincount(bins, each[distances <= reach])[counts > 0] / counts[counts > 0] for each in (distances, halves)
    )
    along, best = np.linspace(0, reach, 300), found.estimate
    fitted = best["noise"] ** 2 + best["sigma"] ** 2 * (1 - unit(along[:, None], np.zeros((1, 1)))[:, 0])
    with drawing([str(path)], "Variogram", "", height=3.4, width=5.2) as figure:
        axes = figure.subplots()
        axes.scatter(
            lags,
            means,
            s=8 + 50 * counts[counts > 0] / counts.max(),
            color=COLOURS[1],
            label="measurements (larger: more pairs)",
        )
        axes.plot(
            along,
            fitted,
            label=f"fit: σ = {best['sigma']:.3g}, length {best['lengths']:.3g}, noise {best['noise']:.3g}",
        )
        axes.set(
            xlabel="distance",
            ylabel="half the mean squared difference",
            xlim=(0, reach),
            ylim=(0, 1.1 * max(means.max(), fitted.max())),
        )
        axes.legend(loc="lower right")
