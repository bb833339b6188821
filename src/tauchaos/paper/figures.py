"""The figures that are not about one model."""

from typing import Any

import numpy as np

from tauchaos.chaos.quadrature import sparse_grid_size
from tauchaos.paper.style import COLOURS, MARKERS, drawing
from tauchaos.paper.table_files import read_rows
from tauchaos.stages import work_files


def grid_sizes(**page: Any) -> None:
    dims = np.array([1, 2, 3, 4, 5, 7, 10, 14, 20, 30, 50, 70, 100])
    with drawing(**page, height=3.2, width=4.6) as figure:
        axes = figure.subplots()
        for degree, marker in zip((1, 3, 5, 7), "vos^", strict=True):
            axes.loglog(
                dims, [sparse_grid_size(dim, degree + 2) for dim in dims], marker=marker, label=f"$N$ = {degree}"
            )
        axes.set(xlabel="stochastic dimension $d$", ylabel="sparse-grid nodes $Q_d$ at level $N + 2$")
        axes.set_xticks(ticks := [1, 2, 5, 10, 20, 50, 100], list(map(str, ticks)))
        axes.legend(reverse=True)


def eigenvalues(field: str, dim: int, bases: str, subdomains: int, **page: Any) -> None:
    first = list(work_files.numbered(work_files.read(bases)).values())[:subdomains]
    spectra = [work_files.read(field)["eigenvalues"][:dim], *(each["eigenvalues"] for each in first)]
    with drawing(**page, height=3.2, width=4.6) as figure:
        axes = figure.subplots()
        for s, values in enumerate(spectra):
            shown = values[values > 0]
            label, colour = (f"$C^{{{s}}}_{{u_1}}$", COLOURS[(s - 1) % 6]) if s else ("$C$", "black")
            style = {
                "marker": MARKERS[s % 7],
                "markersize": 4 if dim < 30 else 2.5,
                "fillstyle": "none",
                "linewidth": 0.8,
            }
            axes.semilogy(np.arange(1, len(shown) + 1), shown / shown[:1], color=colour, label=label, **style)
        axes.set(xlabel="index $i$", ylabel="eigenvalue $i$ over the largest")
        axes.locator_params(axis="x", integer=True, steps=[1, 2, 5, 10])
        axes.legend(ncols=2, loc="lower left")


def _by_experiment(table: str) -> dict[str, dict[str, Any]]:
    rows = read_rows(table)
    groups = {
        name: [row for row in rows if row["experiment"] == name]
        for name in dict.fromkeys(r["experiment"] for r in rows)
    }
    numeric = [column for column in rows[0] if column == "tau" or column.endswith(("_error", "_estimate"))]
    return {
        name: {c: np.array([float(row[c] or "nan") for row in group]) for c in numeric}
        for name, group in groups.items()
    }


def against_truth(table: str, panels: dict[str, list[str]], **page: Any) -> None:
    found = _by_experiment(table)
    with drawing(**page, height=5.6, width=max(6.8, 2.5 * len(panels))) as figure:
        grid = figure.subplots(2, len(panels), sharex=True, squeeze=False)
        for column, (title, names) in zip(grid.T, panels.items(), strict=True):
            for axes, moment in zip(column, ("mean", "variance"), strict=True):
                for index, name in enumerate(names):
                    each = found[name]
                    axes.semilogy(each["tau"], each[f"{moment}_error"], marker=MARKERS[index % 7], label=f" {name}")
                if np.isfinite(noise := each.get(f"{moment}_standard_error", np.nan)).all():
                    axes.semilogy(each["tau"], noise, ":", color="0.4", label=" reference's standard error")
                axes.set_ylim(10 ** np.floor(np.log10(axes.get_ylim()[0])), 10 ** np.ceil(np.log10(axes.get_ylim()[1])))
                axes.tick_params(axis="y", which="minor", labelleft=False)
            column[0].set_title(title)
            column[1].set_xlabel("τ")
            column[1].legend(loc="upper left", bbox_to_anchor=(-0.1, -0.22), fontsize=7)
        grid[0, 0].set_ylabel("relative error, mean")
        grid[1, 0].set_ylabel("relative error, variance")


def error_estimates(table: str, **page: Any) -> None:
    found = _by_experiment(table)
    with drawing(**page, height=4.2) as figure:
        for axes, moment, title in zip(
            figure.subplots(1, 2), ("mean", "std"), ("mean", "standard deviation"), strict=True
        ):
            for index, (name, each) in enumerate(found.items()):
                style = {"marker": MARKERS[index // 2 % 7], "color": COLOURS[index % 7], "fillstyle": "none"}
                true, noise = each[f"{moment}_true_error"], each.get(f"{moment}_standard_error", np.nan)
                shown = ~(true < 3 * noise)
                axes.loglog(true[shown], each[f"{moment}_estimate"][shown], " ", label=f" {name}", **style)
            span = np.array([min(axes.get_xlim()[0], axes.get_ylim()[0]), max(axes.get_xlim()[1], axes.get_ylim()[1])])
            axes.fill_between(span, span / 3, 10 * span, color="0.92", zorder=0, label=" a third to ten times")
            axes.plot(span, span, color="0.5", linewidth=0.6, zorder=1)
            axes.set(
                xlim=span,
                ylim=span,
                aspect="equal",
                title=title,
                xlabel="largest true error",
                ylabel="largest estimate",
            )
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3, fontsize=7)
