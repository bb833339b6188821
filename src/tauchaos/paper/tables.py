"""The jobs that make tables."""

from typing import Any

import numpy as np

from tauchaos.chaos.quadrature import sparse_grid_size
from tauchaos.paper import published
from tauchaos.paper.norms import largest_errors
from tauchaos.paper.table_files import write_table
from tauchaos.study import files
from tauchaos.surrogate.surrogate import load


def numbered(number: int, key: str, keys: list[float], statistics: list[str], model: str, **table: Any) -> None:
    """One of the paper's tables. The rows of the `statistics` files, in order, belong to the `keys`."""
    moments = ["mean", "variance"][: len(next(iter(published.TABLES[number].values())))]
    found = [(each, row) for each in map(files.read, statistics) for row in range(len(each["taus"]))]
    rows = []
    for value, (each, row) in zip(keys, found, strict=True):
        errors, paper = largest_errors(each, row, model), published.TABLES[number].get(value, (None, None))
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


def dd_against_gpc(statistics: str, rank: int | float, **table: Any) -> None:
    paper = dict(zip(("paper_mean_error", "paper_variance_error"), published.DD_AGAINST_GPC, strict=True))
    write_table(rows=[{"r": rank} | largest_errors(files.read(statistics), 0, "diffusion") | paper], **table)


def against_truth(experiments: list[dict[str, str]], **table: Any) -> None:
    rows = []
    for experiment in experiments:
        each = files.read(experiment["statistics"])
        for row, tau in enumerate(each["taus"].tolist()):
            named = {"experiment": experiment["name"], "method": experiment["method"], "solves": int(each["solves"])}
            rows.append(named | {"tau": tau} | largest_errors(each, row, experiment["model"]))
    write_table(rows=rows, **table)


def error_estimates(experiments: list[dict[str, str]], **table: Any) -> None:
    rows = []
    for experiment in experiments:
        each = files.read(experiment["statistics"])
        estimates = load(experiment["surrogate"]).error(each["taus"])
        for row, tau in enumerate(each["taus"].tolist()):
            std = np.sqrt(each["true_variance"][row])
            found = {
                "mean_true_error": np.abs(each["mean"][row] - each["true_mean"][row]),
                "mean_estimate": estimates.mean[row],
                "std_true_error": np.abs(np.sqrt(each["variance"][row]) - std),
                "std_estimate": estimates.std[row],
            }
            if "true_mean_noise" in each:
                found["mean_standard_error"] = each["true_mean_noise"][row]
                found["std_standard_error"] = each["true_variance_noise"][row] / np.where(std > 0, 2 * std, np.inf)
            rows.append({"experiment": experiment["name"], "tau": tau} | {k: float(v.max()) for k, v in found.items()})
    write_table(rows=rows, **table)
