"""The look of every plot, and how plots become images. No pyplot, so no window and no state."""

import base64
import io
import math
import warnings
from collections.abc import Callable, Sequence
from typing import Any, Literal

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullFormatter

Drawing = Callable[[Axes], None]

INK = "#1f2937"
# Okabe and Ito's palette, which readers with colour blindness can tell apart.
COLOURS = {
    "linear": "#6b7280",
    "equalized": "#56b4e9",
    "refined": "#0072b2",
    "tuned": "#e69f00",
    "guided": "#d55e00",
    "optimized": "#009e73",
    "given": "#cc79a7",
}
PANEL = (5.0, 3.3)  # inches

_STYLE: Any = {
    "font.size": 9.5,
    "text.parse_math": False,  # labels may hold users' text
    "text.usetex": False,
    "text.color": INK,
    "axes.titlelocation": "left",
    "axes.titleweight": "bold",
    "axes.titlesize": 10.5,
    "axes.edgecolor": "#9ca3af",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#eceef1",
    "lines.markersize": 3.5,
    "lines.linewidth": 1.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "legend.columnspacing": 1.2,
    "figure.constrained_layout.hspace": 0.06,
    "figure.constrained_layout.wspace": 0.05,
    "svg.hashsalt": "a2c",  # the same run gives the same bytes
}
_UNDATED = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}


def image(drawings: Sequence[Drawing], form: str, size: tuple[float, float] = PANEL) -> bytes:
    """The drawings two abreast, each of `size`, as a file of the given format."""
    columns = min(len(drawings), 2)
    rows = math.ceil(len(drawings) / columns)
    stream = io.BytesIO()
    with rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
        figure = Figure((size[0] * columns, size[1] * rows), layout="constrained")
        for index, draw in enumerate(drawings, 1):
            draw(figure.add_subplot(rows, columns, index))
        figure.savefig(stream, format=form, dpi=150, metadata=_UNDATED.get(form))
    return stream.getvalue()


def embedded(draw: Drawing, size: tuple[float, float] = PANEL) -> str:
    """One plot as an address that a page can show with no other file."""
    return "data:image/svg+xml;base64," + base64.b64encode(image([draw], "svg", size)).decode()


def log_scale(axes: Axes, which: Literal["x", "y"]) -> None:
    """Go logarithmic where the data span more than a factor of 30, with plain numbers for ticks."""
    low, high = getattr(axes.dataLim, f"interval{which}")
    if 0 < low < high / 30:
        axes.set(**{f"{which}scale": "log"})
        axis = getattr(axes, f"{which}axis")
        axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        axis.set_minor_formatter(NullFormatter())
