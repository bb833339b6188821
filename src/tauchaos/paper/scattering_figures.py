"""Figures of the scattering model."""

from typing import Any

import numpy as np

from tauchaos.chaos.sampling import lasting_normals
from tauchaos.common.checks import Array
from tauchaos.models.scattering.model import Scattering
from tauchaos.paper.norms import relative
from tauchaos.paper.style import COLOURS, drawing
from tauchaos.stages import work_files
from tauchaos.surrogate.chaos_fit import ChaosFit
from tauchaos.surrogate.part import moments, selected

HISTOGRAM_SAMPLES = 10_000


def _sample(settings: dict[str, Any], seed: int) -> tuple[Scattering, Array]:
    model = Scattering(
        **{key: value for key, value in settings.items() if key != "kind"}, modes=len(settings["centres"])
    )
    return model, lasting_normals([seed], 1, model.dim)


def _angle_axis(axes: Any) -> None:
    axes.set(xlabel="θ", xlim=(0, 2 * np.pi))
    axes.set_xticks(np.arange(5) * np.pi / 2, ["0", "π/2", "π", "3π/2", "2π"])


def cylinders(settings: dict[str, Any], seed: int, **page: Any) -> None:
    from matplotlib.patches import Circle

    model, xi = _sample(settings, seed)
    centres, direction = model.centres_at(xi)[0], np.array(settings["incident"]) / np.hypot(*settings["incident"])
    with drawing(**page, height=4.7, width=4.2) as figure:
        axes = figure.subplots()
        for centre in centres:
            disc = axes.add_patch(Circle(centre, model.radius, facecolor="#cfe3f0", edgecolor=COLOURS[0]))
        (means,) = axes.plot(*model.centres.T, "+", color="black", markeredgewidth=0.7)
        tip = centres.mean(axis=0) + direction * (
            ((centres - centres.mean(axis=0)) @ direction).min() - 1.3 * model.radius
        )
        tail = tip - 1.4 * model.radius * direction
        axes.annotate("", tip, tail, arrowprops={"arrowstyle": "->", "color": COLOURS[1]})
        axes.annotate("incident wave", (tip + tail) / 2, (5, -3), textcoords="offset points", color=COLOURS[1])
        axes.update_datalim([tail])
        axes.autoscale_view()
        axes.set(aspect="equal", xlabel="$x_1$", ylabel="$x_2$")
        figure.legend([disc, means], ["sampled cylinder", "mean centre"], loc="outside lower center", ncols=2)


def cross_section(settings: dict[str, Any], seed: int, **page: Any) -> None:
    model, xi = _sample(settings, seed)
    with drawing(**page, height=2.8, width=5.2) as figure:
        axes = figure.subplots()
        axes.plot(model.angles, 10 * np.log10(2 * np.pi * model.direct(xi)[0]))
        axes.set_ylabel(r"cross section $10\,\log_{10} 2\pi u$ (dB)")
        _angle_axis(axes)


def gpc_and_dd(
    full: str, split: str, sampled: str, moment: str, dim: int, rank: int | float, subdomains: int, **page: Any
) -> None:
    curves = np.vstack([work_files.read_moments(path, 1)[moment] for path in (full, split, sampled)])
    (gpc, dd, true), name = (curves, "mean") if moment == "mean" else (np.sqrt(curves), "standard deviation")
    angles = 2 * np.pi * np.arange(len(gpc)) / len(gpc)
    with drawing(**page, height=5.2) as figure:
        first, second, third = figure.subplots(3, 1, sharex=True)
        second.sharey(first)
        for axes, values, title in ((first, gpc, f"(a) gPC, $d$ = {dim}"), (second, dd, f"(b) DD, $r$ = {rank}")):
            axes.plot(angles, true, color="0.75", linewidth=2.6, label="Monte Carlo")
            axes.plot(angles, values, label="chaos")
            axes.set(title=title, ylabel=name)
        # A poor fit's mean can be negative, which a logarithmic axis would hide.
        if min(gpc.min(), dd.min()) > 0:
            first.set_yscale("log")
        else:
            first.set_yscale("symlog", linthresh=1)
        figure.legend(*first.get_legend_handles_labels(), loc="outside lower center", ncols=2)
        third.plot(angles, relative(dd - gpc, gpc, "scattering"), color=COLOURS[1])
        third.set(title="(c) relative difference", ylabel="|DD − gPC| / max gPC", ylim=(0, None))
        for axes in (second, third):
            for edge in range(1, subdomains):
                axes.axvline(2 * np.pi * edge / subdomains, color="0.7", linewidth=0.6, linestyle=":")
        _angle_axis(third)


def backscatter(fit: str, angle: int, taus: list[float], sampled: str, seed: int, **page: Any) -> None:
    parts, sweep = selected(work_files.read_parts(fit)[0], np.array([angle])), np.linspace(0, 1, 101)
    mean, std = moments(parts, sweep, 0)[:, 0], np.sqrt(moments(parts, sweep, 1)[:, 0])
    with drawing(**page, height=3.4, width=5.6) as figure:
        axes = figure.subplots()
        axes.fill_between(sweep, mean - std, mean + std, color="#cfe3f0", label="± standard deviation")
        axes.plot(sweep, mean, label="mean")
        for tau in taus:
            values = ChaosFit(parts).samples(HISTOGRAM_SAMPLES, np.array([tau]), np.array([0]), seed)[:, 0]
            counts, edges = np.histogram(values, bins=40, range=tuple(np.quantile(values, [0.01, 0.99])))
            style: dict[str, Any] = {
                "orientation": "horizontal",
                "fill": True,
                "color": COLOURS[1],
                "alpha": 0.6,
                "linewidth": 0,
            }
            label = f"histogram of {HISTOGRAM_SAMPLES:,} samples" if tau == taus[0] else None
            axes.stairs(tau + 0.12 * counts / counts.max(), edges, baseline=tau, label=label, **style)
        true = work_files.read(sampled)
        axes.errorbar(
            taus,
            true["mean"][:, angle],
            true["variance"][:, angle] ** 0.5,
            fmt=".",
            color="black",
            linewidth=0.9,
            capsize=2.5,
            label="Monte Carlo",
        )
        axes.set(xlabel="τ", ylabel="backscattered cross section $u$", xlim=(0, 1.15), xticks=np.linspace(0, 1, 6))
        figure.legend(loc="outside lower center", ncols=4, columnspacing=1)
