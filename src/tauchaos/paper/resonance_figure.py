"""Sparse grids near a resonance: the spikes that cause the trouble, the error, and the run's own estimate of it."""

from typing import Any

import numpy as np

from tauchaos.common.checks import Array
from tauchaos.models.scattering.model import Scattering
from tauchaos.paper.style import COLOURS, drawing
from tauchaos.stages import work_files
from tauchaos.stages.designs import nodes_of
from tauchaos.stages.ranges import stored_values
from tauchaos.store.runs import RunSpec
from tauchaos.surrogate.errors import HeldOut
from tauchaos.surrogate.fit import STD
from tauchaos.surrogate.part import Part, moments
from tauchaos.surrogate.steps import estimate_errors
from tauchaos.surrogate.summary import POOR_STD

# As far out as the nodes of level 7.
STEPS = np.linspace(-3.75, 3.75, 751)


def _lines(settings: dict[str, Any], dim: int) -> Array:
    """The cross section along each input, with shape (inputs, steps, angles)."""
    model = Scattering(**{key: value for key, value in settings.items() if key != "kind"}, modes=dim)
    return np.array([model(np.outer(STEPS, axis)) for axis in np.eye(dim)])


def _errors(parts: list[Part], held_out: HeldOut, values: Array, truth: Array) -> tuple[float, float]:
    """The deviation's true error and its estimate at τ = 1, each over the largest deviation."""
    std, estimates = np.sqrt(moments(parts, np.ones(1), 1)[0]), estimate_errors(parts, held_out, [(0, values)])
    assert estimates is not None
    return np.abs(std - truth).max() / truth.max(), estimates[STD, -1].max() / truth.max()


def resonances(
    fits: list[str],
    truths: list[str],
    held_out_solves: list[str],
    held_out_runs: list[RunSpec],
    models: list[dict[str, Any]],
    dim: int,
    **page: Any,
) -> None:
    """Each list has the study's own wavenumber first, and the resonant one last. `fits` go up from degree 1."""
    lines = [_lines(settings, dim) for settings in models]
    bends = np.abs(np.diff(lines[-1], 2, axis=1)).max(axis=1) / lines[-1].max(axis=1)
    axis, angle = np.unravel_index(bends.argmax(), bends.shape)
    with drawing(**page, height=3.3) as figure:
        left, right = figure.subplots(1, 2)
        for index, settings in enumerate(models):
            colour, label = COLOURS[index], f"$k$ = {settings['wavenumber']:.3g}".replace("3.14", "π")
            line = lines[index][axis, :, angle]
            left.plot(STEPS, line / line[len(line) // 2], color=colour)
            held_out, receipts = nodes_of(held_out_runs[index], None), np.split(np.array(held_out_solves), 2)
            blocks = stored_values(held_out_runs[index], held_out, receipts[index].tolist())
            values, truth = (
                np.vstack([block for _, block in blocks]),
                work_files.read_moments(truths[index], 1)["variance"] ** 0.5,
            )
            paths = np.split(np.array(fits), 2)[index]
            true, estimated = np.transpose(
                [_errors(work_files.read_parts(p)[0], held_out, values, truth) for p in paths]
            )
            degrees = np.arange(1, len(paths) + 1)
            right.semilogy(degrees, true, "o-", color=colour, label=f"{label}: true error")
            right.semilogy(
                degrees, estimated, "s--", color=colour, fillstyle="none", label=f"{label}: the run's estimate"
            )
        calm = work_files.read_moments(truths[0], 1)
        noise = (calm["variance_noise"] / (2 * np.sqrt(calm["variance"]))).max() / np.sqrt(calm["variance"].max())
        right.axhline(noise, color=COLOURS[0], linestyle=":", label="the reference's standard error")
        right.axhline(POOR_STD, color="0.4", linestyle=":", label="the run warns above this")
        theta = 2 * np.pi * angle / lines[0].shape[2]
        left.set(title=f"(a) along one input, at θ = {theta:.2f}", xlabel=f"$ξ_{axis + 1}$", ylabel="$u(ξ) / u(0)$")
        right.set(title=f"(b) gPC with $d$ = {dim}, at τ = 1", xlabel="degree $N$", xticks=degrees)
        right.set_ylabel("relative error of the deviation")
        figure.legend(*right.get_legend_handles_labels(), loc="outside lower center", ncols=3)
