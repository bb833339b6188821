"""The variogram of the measurements' residuals along each direction, with the calibrated one."""

from pathlib import Path
from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.calibration import Calibration
from tauchaos.inputs.covariance import Covariance
from tauchaos.paper.style import COLOURS, drawing

MOST_POINTS = 3000
# A pair counts for a direction within this angle of it, once the axes are scaled by their lengths.
TOLERANCE = np.radians(30)


def _directions(found: Calibration, axes: list[str]) -> dict[str, list[int]]:
    """Each title with its scaled axes."""
    if found.anisotropy == "none":
        return {"all directions": list(range(len(axes)))}
    if found.anisotropy == "layered":
        return {f"along {' and '.join(axes[:-1])}": list(range(len(axes) - 1)), f"along {axes[-1]}": [len(axes) - 1]}
    turned = {f"at {found.estimate['angle'] + 90 * index:.0f}° from {axes[0]}": [index] for index in range(2)}
    return turned | {f"along {name}": [2] for name in axes[2:]}


def _panel(axes: Any, lags: Array, halves: Array, length: float, found: Calibration, unit: Covariance) -> None:
    """`lags` are in units of the `length`."""
    best = found.estimate
    # Only the few points at the rim have pairs further apart.
    reach = min(np.quantile(lags, 0.7), 6) if len(lags) else 3
    is_near, along = lags <= reach, np.linspace(0, reach, 300)
    bins = (lags[is_near] / reach * np.clip(np.sqrt(len(lags)) // 3, 4, 16) * (1 - 1e-9)).astype(int)
    counts = np.bincount(bins)
    middles, means = (np.bincount(bins, each[is_near])[counts > 0] / counts[counts > 0] for each in (lags, halves))
    sizes = 8 + 50 * counts[counts > 0] / counts.max(initial=1)
    axes.scatter(length * middles, means, s=sizes, color=COLOURS[1], label="measurements (larger: more pairs)")
    fitted = best["nugget"] ** 2 + best["noise"] ** 2 + best["sigma"] ** 2 * (1 - unit._correlation(along**2))
    axes.plot(length * along, fitted, label="fit")
    axes.set(xlabel="distance", xlim=(0, length * reach))


def draw_variogram(path: Path, points: Array, axes: list[str], found: Calibration, unit: Covariance) -> None:
    some = np.random.default_rng(0).permutation(len(points))[:MOST_POINTS]
    first, second = (some[each] for each in np.triu_indices(len(some), 1))
    steps, halves = (
        unit._scaled(points[first] - points[second]),
        (found.residuals[first] - found.residuals[second]) ** 2 / 2,
    )
    lags, directions = np.linalg.norm(steps, axis=1), _directions(found, axes)
    lengths = [value for name, value in found.estimate.items() if name.startswith("lengths")]
    with drawing([str(path)], "Variogram", "", height=3.4, width=2.4 + 2.8 * len(directions)) as figure:
        panels = figure.subplots(1, len(directions), sharey=True, squeeze=False)[0]
        for panel, (title, own), length in zip(panels, directions.items(), lengths, strict=True):
            is_along = np.linalg.norm(steps[:, own], axis=1) >= np.cos(TOLERANCE) * lags
            _panel(panel, lags[is_along], halves[is_along], length, found, unit)
            panel.set_title(f"{title}: length {length:.3g}")
        panels[0].set(ylabel="half the mean squared difference", ylim=(0, None))
        figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
