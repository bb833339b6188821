"""Figures of the diffusion model."""

from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.paper.norms import relative
from tauchaos.paper.style import COLOURS, drawing
from tauchaos.stages import work_files
from tauchaos.surrogate.answers import distribution_answers
from tauchaos.surrogate.chaos_fit import ChaosFit
from tauchaos.surrogate.fit import Fit


def _alone(path: str, output: int, tau: float | None = None) -> Fit:
    """On its own, the output gets the sample's best coordinate along its gradient, and a smoother density."""
    return ChaosFit(work_files.read_parts(path, tau)[0]).select(np.array([output]))


def _answers(fit: Fit, kind: str, at: Any, taus: list[float] | Array) -> Array:
    """(τ, at)."""
    cases = np.array(taus)[:, None]
    return distribution_answers(fit, {kind: at}, cases, np.array([0]), 2**14, False)[kind].value[..., 0]


def _bulk(fit: Fit, tail: float) -> Array:
    low, high = _answers(fit, "quantile", [tail, 1 - tail], [1.0])[0]
    return np.linspace(low, high, 300)


def densities(fit: str, direct: str, taus: list[float], centre: int, **page: Any) -> None:
    order, columns = np.argsort(taus), min(3, len(taus))
    rows, fitted = -(-len(taus) // columns), _alone(fit, centre)
    with drawing(**page, height=0.7 + 1.6 * rows) as figure:
        for place, index in enumerate(order):
            solved = _alone(direct, centre, taus[index])
            axes, x = figure.add_subplot(rows, columns, place + 1), _bulk(solved, 2e-4)
            true, rescaled = _answers(solved, "density", x, [1.0])[0], _answers(fitted, "density", x, [taus[index]])[0]
            axes.plot(x, true, linewidth=2.2, color=COLOURS[5], label="direct solves at τ")
            axes.plot(x, rescaled, "--", color="black", label="post-processed from τ = 1")
            axes.set(title=f"({chr(97 + place % 26)}) τ = {taus[index]:g}", ylim=(0, None))
            axes.set(xlabel="$u(x^*)$" * (place >= len(taus) - columns), ylabel="density" * (place % columns == 0))
        figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)


def _maps(figure: Any, mesh: dict[str, Any], panels: list[tuple[str, str, Array]], shared: int) -> None:
    """Fields one above another. The first `shared` have one colour scale."""
    x, y = (np.linspace(0, side, count + 1) for side, count in zip(mesh["size"], mesh["cells"], strict=True))
    limits = {"vmin": min(v.min() for *_, v in panels[:2]), "vmax": max(v.max() for *_, v in panels[:2])}
    column = figure.subplots(len(panels), 1, sharex=True)
    for index, (axes, (title, label, values)) in enumerate(zip(column, panels, strict=True)):
        colours = limits | {"cmap": "viridis"} if index < shared else {"vmin": 0, "cmap": "magma"}
        image = axes.pcolormesh(x, y, values.reshape(len(y), len(x)), shading="gouraud", rasterized=True, **colours)
        axes.set(title=f"({chr(97 + index)}) {title}", aspect="equal", ylabel="$x_2$")
        figure.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.025, 1)), label=label)
    column[-1].set_xlabel("$x_1$")


def mean_fields(statistics: str, direct: str, mesh: dict[str, Any], **page: Any) -> None:
    found = work_files.read(statistics)
    row = found["taus"].argmin()
    tau = found["taus"][row]
    true, rescaled, at = work_files.read_moments(direct, tau)["mean"], found["mean"][row], f"at τ = {tau:g}"
    panels = [
        (f"mean from direct solves {at}", "$u$", true),
        (f"post-processed mean {at}", "$u$", rescaled),
        ("relative error", "", relative(rescaled - true, true, "diffusion")),
    ]
    with drawing(**page, height=5.4) as figure:
        _maps(figure, mesh, panels, shared=2)


def dd_against_gpc(dd: str, gpc: str, mesh: dict[str, Any], **page: Any) -> None:
    found, full = work_files.read(dd), work_files.read(gpc)
    panels = [
        (f"relative difference of DD from gPC: {name}", "", relative(found[name][0] - true, true, "diffusion"))
        for name, true in (("mean", full["mean"][0]), ("variance", full["variance"][0]))
    ]
    with drawing(**page, height=3.8) as figure:
        _maps(figure, mesh, panels, shared=0)


def probability_box(fit: str, centre: int, **page: Any) -> None:
    taus, fitted = np.linspace(0.1, 1, 19), _alone(fit, centre)
    # Probabilities at these x would be resolved far into the tails of a small τ, where no figure shows them.
    x, shares = _bulk(fitted, 1e-3), np.linspace(0.007, 0.993, 200)
    curves = np.array([np.interp(x, each, shares, 0, 1) for each in _answers(fitted, "quantile", shares, taus)])
    with drawing(**page, height=3.2, width=4.6) as figure:
        axes = figure.subplots()
        axes.fill_between(x, curves.min(axis=0), curves.max(axis=0), color="0.88", label="every τ from 0.1 to 1")
        for index, dashes in ((0, "-"), (8, "--"), (18, "-.")):
            axes.plot(x, curves[index], dashes, label=f"τ = {taus[index]:g}")
        axes.set(xlabel="$u(x^*)$", ylabel="cumulative probability")
        axes.legend(loc="upper left")
