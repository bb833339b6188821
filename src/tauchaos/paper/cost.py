"""True error against solves, for the three methods and for plain sampling."""

from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.paper.style import COLOURS, MARKERS, drawing
from tauchaos.paper.table_files import read_rows, write_table
from tauchaos.stages import work_files

SAMPLING = "Sobol at each τ"
METHODS = ("paper", "refined", "regression", SAMPLING)


def _errors(mean: Array, variance: Array, true: dict[str, Array]) -> dict[str, float]:
    """The worst over the outputs and τ, as shares of the largest deviation at that τ."""
    std = np.sqrt(true["variance"])
    errors = {"mean_error": mean - true["mean"], "std_error": np.sqrt(variance) - std}
    errors |= {
        "mean_standard_error": true["mean_noise"],
        "std_standard_error": true["variance_noise"] / (2 * std + 1e-300),
    }
    return {name: float((np.abs(each).max(axis=1) / (std.max(axis=1) + 1e-300)).max()) for name, each in errors.items()}


def error_table(
    statistics: list[str],
    samples: list[str],
    truths: list[str],
    methods: dict[str, list[str]],
    budgets: list[int],
    **table: Any,
) -> None:
    """For each model in turn: `statistics` has a file for each of its `methods`, and the others have one."""
    rows, files = [], iter(statistics)
    for model, peer, known in zip(methods, samples, truths, strict=True):
        truth, sampled = work_files.read(known), work_files.read(peer)
        for method, found in zip(methods[model], map(work_files.read, files), strict=False):
            named = {"model": model, "method": method, "solves": int(found["solves"])}
            rows.append(named | _errors(found["mean"], found["variance"], truth))
        for budget in budgets:
            mean, variance = (sampled[name][sampled["solves"] == budget] for name in ("mean", "variance"))
            rows.append({"model": model, "method": SAMPLING, "solves": budget} | _errors(mean, variance, truth))
    write_table(rows=rows, **table)


def error_figure(table: str, **page: Any) -> None:
    rows = read_rows(table)
    models = list(dict.fromkeys(row["model"] for row in rows))
    with drawing(**page, height=5) as figure:
        grid = figure.subplots(2, len(models), sharex="col", squeeze=False)
        for column, model in zip(grid.T, models, strict=True):
            own = [row for row in rows if row["model"] == model]
            for axes, moment in zip(column, ("mean", "std"), strict=True):
                for index, method in enumerate(METHODS):
                    points = sorted(
                        (int(row["solves"]), float(row[f"{moment}_error"])) for row in own if row["method"] == method
                    )
                    line = "--" if method == SAMPLING else "-"
                    axes.loglog(*np.transpose(points), line, color=COLOURS[index], marker=MARKERS[index], label=method)
                axes.axhline(
                    float(own[0][f"{moment}_standard_error"]),
                    color="0.4",
                    linestyle=":",
                    label="the reference's standard error",
                )
                axes.tick_params(which="minor", labelleft=False, labelbottom=False)
            column[0].set_title(model)
            column[1].set_xlabel("solves")
        grid[0, 0].set_ylabel("error of the mean")
        grid[1, 0].set_ylabel("error of the deviation")
        figure.legend(*grid[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=5)
