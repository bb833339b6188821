"""A study's event and observations, checked against its model."""

from collections.abc import Callable

import numpy as np

from tauchaos.common.checks import Array, InputError, suggestion
from tauchaos.questions.events import Event
from tauchaos.questions.observations import Observed
from tauchaos.readers.columns import check_same_axes
from tauchaos.readers.measurements import read_measurements
from tauchaos.settings.schema import ExperimentSettings, Observation
from tauchaos.settings.study_model import StudyModel
from tauchaos.store.notes import Notes
from tauchaos.surrogate.aims import Aim

# An output is near a place within this share of the outputs' extent, and within its own distance from its neighbours.
NEAR = 0.05
# The outputs, values, noises and labels of some observations.
Entries = tuple[list[int | str], Array, Array, list[str]]


def _nearest(points: Array, places: Array) -> tuple[Array, Array, Array]:
    """For each place: an output, its distance, and whether that is near."""
    from scipy.spatial import KDTree

    distances, rows = (tree := KDTree(points)).query(places)
    spacing = tree.query(points[rows], [min(2 * points.shape[1] + 1, len(points))])[0][:, 0]
    extent = np.linalg.norm(np.ptp(points, axis=0))
    return rows, distances, distances <= np.minimum(spacing, NEAR * extent) + 1e-6 * np.abs(points).max()


def _from_file(entry: Observation, model: StudyModel, path: str) -> tuple[Entries, str]:
    geometries, name = model.kind.geometries(), entry.output
    if name is None and len(geometries) == 1:
        name = next(iter(geometries))
    if (geometry := geometries.get(str(name), geometries.get(""))) is None:
        fix = (
            suggestion(str(name), geometries) if geometries else "Set the model's `outputs`, or give a `value` instead."
        )
        raise InputError(f"{path} is matched to the outputs by position, and {name or 'the model'} has none. {fix}")
    further = [entry.noise["column"]] if isinstance(entry.noise, dict) else []
    options = entry.model_dump(include={"column", "coordinates", "missing", "sheet", "where"})
    table = read_measurements(path, **options, further=further)
    if table.sides.any():
        raise InputError(
            f"{path}, line {table.lines[np.abs(table.sides).argmax()]} is only a limit. Give a value and a noise."
        )
    if table.points.shape[1] != geometry.points.shape[1]:
        raise InputError(
            f"{path} has the coordinates {', '.join(table.coordinates)}, but the outputs have "
            f"{geometry.points.shape[1]}. Name the right ones under `coordinates`."
        )
    if not entry.coordinates:
        check_same_axes(table.path, table.headings, table.points, "the outputs' file", geometry.axes, geometry.points)
    rows, distances, is_near = _nearest(geometry.points, table.points)
    places = [f"({', '.join(f'{each:.7g}' for each in point)})" for point in table.points]
    if not is_near[far := is_near.argmin()]:
        raise InputError(
            f"{path}, line {table.lines[far]}: no output lies near {places[far]}; the nearest is {distances[far]:.3g} "
            "away. Check the position and its units, or let the model return an output there."
        )
    noise = table.rows.numbers(*further)[:, 0] if further else np.full(len(rows), entry.noise)
    outputs: list[int | str] = [f"{name}[{row}]" if name else row for row in rows.tolist()]
    reading = f"{table} Each is matched to the nearest output, at most {distances.max():.3g} away."
    return (outputs, table.values, noise, [f"{name or 'output'} at {each}" for each in places]), reading


def _from_value(entry: Observation) -> Entries:
    values, name = np.array(entry.value), entry.output or 0
    label = name if isinstance(name, str) else f"output {name}"
    labels = [f"{label}[{index}]" for index in range(len(values))] if len(values) > 1 else [label]
    return [name], values, np.full(len(values), entry.noise), labels


def checked_aim(settings: ExperimentSettings, model: StudyModel, path: Callable[[str], str]) -> tuple[Aim, list[str]]:
    """With what was read."""
    found = [
        _from_file(each, model, path(each.file)) if each.file else (_from_value(each), "") for each in settings.observed
    ]
    observed = None
    if found:
        outputs, values, noise, labels = (
            [each for part in parts for each in part] for parts in zip(*(own for own, _ in found), strict=True)
        )
        observed = Observed(outputs, values, noise, labels=labels)
    aim = Aim(Event(**settings.event.model_dump()) if settings.event else None, observed)
    if aim and not settings.budget:
        raise InputError(f"{next(iter(aim.settings))} needs a budget, since a grid has nodes of its own. Give one.")
    if settings.questions.critical and not aim.event:
        raise InputError("questions.critical is about an event. Add one, such as event: {output: safety, below: 1}.")
    # The outputs' names are known from the first solve on.
    if sizes := Notes(model.folder).sizes:
        aim.columns(sizes, sum(sizes.values()))
    return aim, [reading for _, reading in found if reading]
