"""Which of a table's columns are coordinates, and which are identifiers, by their usual names."""

import re
from collections.abc import Collection

from tauchaos.common.checks import Array, InputError
from tauchaos.readers.tables import Table
from tauchaos.readers.text import column_name

_UNIT = r"(?:[_ ./-]?(?:in[_ ])?(?:[kcm]?m|ft|feet|met(?:er|re)s?|masl|mbgl))?"
_WORD = r"(?:co-?ord(?:inate)?s?|pos(?:ition)?|loc(?:ation)?|utm|point|cent(?:re|er|roid))"
_OTHER_NAMES = {"x": "easting|east|utm[_ ]?e|rechtswert", "y": "northing|north|utm[_ ]?n|hochwert", "z": "depth"}
AXES = {
    axis: re.compile(rf"(?:{axis}|{axis}[_ .-]?{_WORD}|{_WORD}[_ .-]?{axis}|{others}){_UNIT}")
    for axis, others in _OTHER_NAMES.items()
}
# Among measurements these are the third coordinate. Among points they are as often data.
HEIGHT = re.compile(rf"(?:elevation|elev|altitude|alt){_UNIT}")
# It is the one coordinate of a series that has no other.
TIME = re.compile(r"(?:t|time)(?:[_ ](?:s|min|h|d|days?|years?))?")
DEGREES = re.compile(r"(?:lon|long|lng|longitude|lat|latitude)(?:[_ ]?(?:deg(?:rees)?|dd|wgs84))?")
IDENTIFIER = re.compile(
    r"(?:.*[_ .-])?(?:id|no|nr|num|number|name|index|idx|code|label)\.?|#"
    r"|(?:f|object|well|sample|station|site|hole|point)id"
    r"|sample|well|station|site|(?:bore)?hole|bh|point|row|n|i|date|year|unnamed: \d+|"
)


def is_coordinate(name: str) -> bool:
    return any(pattern.fullmatch(name) for pattern in (DEGREES, *AXES.values()))


def _in_degrees(table: Table, names: list[str]) -> InputError:
    return InputError(
        f"{table.path} has {' and '.join(names)} in degrees. Convert them to the unit of the lengths "
        "(--lengths), such as metres in UTM, and name them x and y."
    )


def _meaning(heading: str) -> tuple[str, str]:
    """Its axis, where a depth is another than z; and its unit of length, if it names one."""
    name = column_name(heading)
    axis = next(
        (axis for axis, pattern in AXES.items() if pattern.fullmatch(name)), "z" if HEIGHT.fullmatch(name) else name
    )
    unit = re.search(r"[(\[（_ ,]([kcm]?m|ft)[)\]）]?$", heading.casefold())
    return "depth" if name.startswith("depth") else axis, unit[1] if unit else ""


def check_same_axes(path: str, headings: list[str], points: Array, other: str, axes: list[str], places: Array) -> None:
    """Of measurements and of a field's points. A mesh has no `axes`, so only a depth that misses it shows."""
    for index, heading in enumerate(headings[: places.shape[1]]):
        (axis, unit), theirs = _meaning(heading), axes[index] if axes else "xyz"[index]
        overlaps = points[:, index].min() <= places[:, index].max() and points[:, index].max() >= places[:, index].min()
        same, their_unit = _meaning(theirs)
        is_other = (
            (axis != same and len(headings) + len({axis, same} & {"depth"}) > 1)
            if axes
            else axis == "depth" and not overlaps
        )
        if is_other or (unit and their_unit and unit != their_unit):
            raise InputError(
                f"{path} has {heading!r} where {other} has {theirs!r}. Convert one to the other: a depth counts "
                "downwards, and z upwards. If they are the same, say so by naming the columns in given.coordinates."
            )


def coordinate_names(
    table: Table, chosen: list[str] | None, taken: Collection[str] = (), with_height: bool = False
) -> list[str]:
    """The `chosen` columns, or else those named like coordinates, except the `taken` ones."""
    if chosen:
        names = [table.names[table.index(name)] for name in chosen]
        if len(names) > 3:
            raise InputError(f"{table.path}: {len(names)} columns are named as coordinates. Name 1 to 3.")
        if degrees := [name for name in names if DEGREES.fullmatch(name)]:
            raise _in_degrees(table, degrees)
        if len({*names, *taken}) < len(names) + len(taken):
            raise InputError(
                f"{table.path}: a column is named twice among the coordinates and the value. Use each once."
            )
        return names
    free = [name for name in dict.fromkeys(table.names) if name not in taken]
    found = {axis: [name for name in free if pattern.fullmatch(name)] for axis, pattern in AXES.items()}
    found["z"] = found["z"] or [name for name in free if with_height and HEIGHT.fullmatch(name)]
    option = "Name the coordinates' columns with `coordinates` (on the command line, --coordinates)"
    if not found["x"] and (degrees := [name for name in free if DEGREES.fullmatch(name)]):
        raise _in_degrees(table, degrees)
    for axis, names in found.items():
        if len(names) > 1 and axis not in names:
            raise InputError(f"{table.path} could have its {axis} in {' or '.join(names)}. {option}.")
        alike = [name for name in free if re.match(rf"{axis}[_ ./-]", name) and name not in names]
        if alike and not names and any(found.values()):
            raise InputError(
                f"{table.path} has a column {alike[0]!r}. If it is a coordinate, name it {axis!r}. Else: {option}."
            )
    if not any(found.values()) and (times := [name for name in free if TIME.fullmatch(name)][:1]):
        return times
    if not any(found.values()):
        columns = f"its columns are {', '.join(table.names)}" if table.names else "it has no header"
        raise InputError(f"{table.path} has no column 'x'; {columns}. {option}, or add a header.")
    return [axis if axis in names else names[0] for axis, names in found.items() if names]


def names_of(*given: str | None) -> tuple[str, ...]:
    return tuple(column_name(each) for each in given if each)
