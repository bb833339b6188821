"""The stages that make tables."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tauchaos.chaos.quadrature import sparse_grid_size
from tauchaos.common.checks import Array
from tauchaos.paper import published
from tauchaos.paper.norms import largest_errors
from tauchaos.paper.table_files import write_table
from tauchaos.stages import work_files
from tauchaos.surrogate.surrogate import load


def _rows(
    statistics: list[str], references: list[str]
) -> Iterator[tuple[int, dict[str, Array], int, dict[str, Array]]]:
    """Each τ of each file of statistics with its reference, as (file number, statistics, row, reference)."""
    for index, (found, reference) in enumerate(zip(map(work_files.read, statistics), references, strict=True)):
        for row, tau in enumerate(found["taus"]):
            yield index, found, row, work_files.read_moments(reference, tau)


def numbered(statistics: list[str], reference: str, number: int, rows_by: dict[str, list[float]], **table: Any) -> None:
    """One of the paper's tables. Its rows are those of the `statistics`, in order."""
    moments = ["mean", "variance"][: len(next(iter(published.TABLES[number].values())))]
    ((key, values),), model, rows = rows_by.items(), "scattering" if number <= 6 else "diffusion", []
    for value, (_, found, row, true) in zip(values, _rows(statistics, [reference] * len(statistics)), strict=True):
        errors, paper = largest_errors(found, row, true, model), published.TABLES[number].get(value, (None, None))
        rows.append(
            {key: value}
            | {f"{moment}_error": errors[f"{moment}_error"] for moment in moments}
            | {f"paper_{moment}_error": figure for moment, figure in zip(moments, paper, strict=False)}
            | {name: errors[name] for name in ["mean_standard_error"] if name in errors}
        )
    write_table(rows=rows, **table)


def node_counts(**table: Any) -> None:
    grids = [*published.NODE_COUNTS, (100, 5)]
    rows = [
        {
            "d": d,
            "level": level,
            "nodes": sparse_grid_size(d, level),
            "paper_nodes": published.NODE_COUNTS.get((d, level)),
        }
        for d, level in grids
    ]
    write_table(rows=rows, **table)


def dd_against_gpc(dd: str, gpc: str, rank: int | float, **table: Any) -> None:
    paper = dict(zip(("paper_mean_error", "paper_variance_error"), published.DD_AGAINST_GPC, strict=True))
    reference = work_files.read_moments(gpc, 1)
    write_table(rows=[{"r": rank} | largest_errors(work_files.read(dd), 0, reference, "diffusion") | paper], **table)


def against_truth(statistics: list[str], truths: list[str], experiments: list[dict[str, str]], **table: Any) -> None:
    rows = []
    for index, found, row, truth in _rows(statistics, truths):
        name, method, model = (experiments[index][key] for key in ("name", "method", "model"))
        named = {"experiment": name, "method": method, "solves": int(found["solves"]), "tau": float(found["taus"][row])}
        rows.append(named | largest_errors(found, row, truth, model))
    write_table(rows=rows, **table)


def error_estimates(
    statistics: list[str], truths: list[str], surrogates: list[str], names: list[str], **table: Any
) -> None:
    rows = []
    for index, found, row, truth in _rows(statistics, truths):
        if row == 0:
            estimates = load(surrogates[index]).error(found["taus"])
        std = np.sqrt(truth["variance"])
        errors = {
            "mean_true_error": np.abs(found["mean"][row] - truth["mean"]),
            "mean_estimate": estimates.mean[row],
            "std_true_error": np.abs(np.sqrt(found["variance"][row]) - std),
            "std_estimate": estimates.std[row],
        }
        if "mean_noise" in truth:
            errors["mean_standard_error"] = truth["mean_noise"]
            errors["std_standard_error"] = truth["variance_noise"] / np.where(std > 0, 2 * std, np.inf)
        largest = {column: float(values.max()) for column, values in errors.items()}
        rows.append({"experiment": names[index], "tau": float(found["taus"][row])} | largest)
    write_table(rows=rows, **table)
