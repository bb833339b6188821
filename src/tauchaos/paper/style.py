"""One look for every figure."""

import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from tauchaos.atomic import write_bytes

# Okabe and Ito's palette, which stays distinct with any kind of colour blindness.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000"]
MARKERS = "osD^vPX"
STYLE: Any = {
    "font.size": 9,
    "axes.titlesize": 9,
    "legend.fontsize": 8,
    "legend.frameon": False,
    "axes.prop_cycle": f"cycler(color={[colour[1:] for colour in COLOURS]})",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.use_mathtext": True,
    "axes.formatter.useoffset": False,
    "axes.formatter.limits": (-3, 4),
    "lines.linewidth": 1.2,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
}
PAGE_WIDTH = 6.8


@contextmanager
def drawing(stem: str, reduced: str, height: float, width: float = PAGE_WIDTH) -> Iterator[Figure]:
    """A figure, in inches, that is saved as PDF and PNG when the block ends."""
    with matplotlib.rc_context(STYLE):
        figure = Figure(figsize=(width, height + 0.25 * bool(reduced)), layout="constrained")
        yield figure
        if reduced:
            figure.suptitle(textwrap.fill(reduced, int(18 * width)), fontsize=7, color=COLOURS[1])
        for suffix, metadata in (("png", {"Software": None}), ("pdf", {"CreationDate": None})):
            content = io.BytesIO()
            figure.savefig(content, format=suffix, dpi=220, metadata=metadata)
            figure.set_layout_engine("none")
            write_bytes(Path(f"{stem}.{suffix}"), content.getvalue())
