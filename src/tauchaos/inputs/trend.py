"""A field's mean where it varies: a given one carried to the measurements, and the terms of one that they estimate."""

import numpy as np

from tauchaos.common.checks import Array, InputError

TRENDS = ("constant", "linear")


def carried(points: Array, values: Array, places: Array) -> Array:
    """Each place takes its nearest point's value, along the plane that best fits some neighbourhood near that point.

    So a mean that is linear in each zone is exact, and no plane reaches across a jump.
    """
    from scipy.spatial import KDTree

    points, first = np.unique(points, axis=0, return_index=True)
    # In units of the spacing along each axis, so that a neighbourhood spans thin cells too.
    steps = np.array([np.median(np.diff(np.unique(each))) if np.ptp(each) else 1 for each in points.T])
    is_grid = np.prod([len(np.unique(each)) for each in points.T]) <= 4 * len(points)
    points, places, values = (
        *((each - points[0]) / (steps if is_grid else 1) for each in (points, places)),
        values[first],
    )
    tree, size = KDTree(points), min(3 ** points.shape[1], len(points))
    around = tree.query(points, list(range(1, size + 1)))[1]
    found = []
    for place, nearest in zip(places, tree.query(places)[1], strict=True):
        stencils = around[np.unique(around[around[nearest]])]
        offsets, changes = points[stencils] - points[nearest], values[stencils] - values[nearest]
        slopes = np.linalg.pinv(offsets, 1e-9) @ changes[..., None]
        misses = np.linalg.norm((offsets @ slopes)[..., 0] - changes, axis=1)
        found.append(values[nearest] + (place - points[nearest]) @ slopes[misses.argmin(), :, 0])
    return np.array(found)


def is_affine(points: Array, values: Array) -> bool:
    terms = np.c_[np.ones(len(points)), points - points[0]]
    return bool(np.abs(terms @ np.linalg.lstsq(terms, values)[0] - values).max() <= 1e-9 * np.abs(values).max())


def trend_terms(columns: Array, zones: Array, measured: slice, names: list[str]) -> tuple[Array, list[str], Array]:
    """A term for each zone, then each column that varies about its mean at the `measured` rows; their names and units.

    The measurements must be able to tell all terms apart.
    """
    labels = list(dict.fromkeys(zones.tolist()))
    if empty := [each for each in labels if each not in zones[measured]]:
        raise InputError(f"The zone {empty[0]!r} has no measurement to give its mean. Merge it with another zone.")
    varies = np.ptp(columns, axis=0) > 0
    units, names = columns[:, varies].std(axis=0), [name for name, kept in zip(names, varies, strict=True) if kept]
    centred = (columns[:, varies] - columns[measured][:, varies].mean(axis=0)) / units
    terms = np.c_[zones[:, None] == np.array(labels), centred]
    for count, name in enumerate(names, len(labels) + 1):
        if np.linalg.matrix_rank(terms[measured, :count], 1e-8) < count:
            raise InputError(
                f"The measurements cannot give a trend in {name}: it does not vary among them, except with the other "
                "terms. Leave that term out, or use `drift` for just the columns that they span."
            )
    return terms, [f"mean[{each}]" if each else "mean" for each in labels] + names, np.r_[np.ones(len(labels)), units]
