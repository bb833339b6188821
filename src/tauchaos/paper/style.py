"""One look for every figure."""

import io
import textwrap
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tauchaos.common.atomic import write_bytes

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
def drawing(figure: list[str], caption: str, reduced: str, height: float, width: float = PAGE_WIDTH) -> Iterator[Any]:
    """A canvas, in inches, that is saved to the `figure` files, PNG and PDF, when the block ends."""
    # The Snakefile imports every stage, and has to stay quick.
    import matplotlib.figure

    with matplotlib.rc_context(STYLE):
        canvas = matplotlib.figure.Figure(figsize=(width, height + 0.25 * bool(reduced)), layout="constrained")
        yield canvas
        if reduced:
            canvas.suptitle(textwrap.fill(reduced, int(18 * width)), fontsize=7, color=COLOURS[1])
        for path in map(Path, figure):
            content, varying = io.BytesIO(), "CreationDate" if path.suffix.lower() == ".pdf" else "Software"
            canvas.savefig(content, format=path.suffix[1:], dpi=220, metadata={"Title": caption, varying: None})
            canvas.set_layout_engine("none")
            write_bytes(path, content.getvalue())
