"""A regression as named arrays with named axes, for the surrogate file and for the workflow's own."""

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.inputs.law import Law, ScaledNormals
from tauchaos.regression.design import BudgetDesign
from tauchaos.regression.fit import Regression
from tauchaos.regression.links import Links
from tauchaos.regression.part import KernelPart
from tauchaos.regression.statistics import POLYNOMIALS, Statistics

Variables = dict[str, tuple[tuple[str, ...], Array]]
PART_AXES = {
    "outputs": ("member",),
    "trend": ("power", "member"),
    "linear": ("coordinate", "member"),
    "gain": ("one",),
    "directions": ("coordinate", "direction"),
    "centres": ("solve", "curved_direction"),
    "threshold": ("one",),
    "jump": ("one", "member"),
    "weights": ("weight",),
    "dual": ("solve", "member"),
}
MASKS = ("is_guided", "is_log")


def variables_of(fit: Regression) -> Variables:
    table = {name: getattr(fit.statistics, name) for name in POLYNOMIALS}
    variables: Variables = {
        "solves/coordinates": (("solve", "coordinate"), fit.design.coordinates),
        "solves/positions": (("solve", "unknown"), fit.design.positions),
        "solves/numbers": (("solve",), fit.design.numbers),
        "solves/values": (("solve", "column"), fit.values),
        "solves/residuals": (("solve", "column"), fit.residuals),
        "solves/rate": (("column",), fit.rate),
        "table/indices": (("term", "unknown"), fit.statistics.indices),
        "table/is_log": (("column",), fit.statistics.is_log.astype(np.int8)),
    }
    if fit.statistics.is_guided.any():
        variables["table/is_guided"] = ("moment", "column"), fit.statistics.is_guided.astype(np.int8)
    variables |= {f"table/{name}": (("term", "column"), values) for name, values in table.items()}
    variables |= {f"links/{name}": (("column",), values) for name, values in vars(fit.links).items()}
    for index, part in enumerate(fit.parts):
        variables |= {f"group_{index}/{name}": (axes, getattr(part, name)) for name, axes in PART_AXES.items()}
        if part.additive is not None:
            variables[f"group_{index}/additive"] = (("amplitude_or_rate", "direction"), part.additive)
    return variables


def regression_from(arrays: dict[str, Array], law: Law | None, is_complex: bool) -> Regression:
    """Without a `law`, the inputs are τ·ξ."""

    def group(prefix: str) -> dict[str, Array]:
        return {name.removeprefix(prefix): values for name, values in arrays.items() if name.startswith(prefix)}

    solves, table = group("solves/"), group("table/")
    table.setdefault("is_guided", np.zeros((2, len(table["is_log"]))))
    count = sum(name.startswith("group_") and name.endswith("/dual") for name in arrays)
    return Regression(
        law or ScaledNormals(solves["coordinates"].shape[1]),
        BudgetDesign(solves["coordinates"], solves["positions"], solves["numbers"]),
        solves["values"],
        is_complex,
        Links(**group("links/")),
        [KernelPart(**group(f"group_{index}/")) for index in range(count)],
        Statistics(**table | {name: table[name].astype(bool) for name in MASKS}),
        solves["residuals"],
        solves["rate"],
    )
