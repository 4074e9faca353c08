"""The common look of the figures, and saving them."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, NullLocator

from rosterlab_dashboards.colours import INK, MUTED, RULE
from rosterlab_dashboards.figures.fonts import find_fonts
from rosterlab_dashboards.views import short

WIDTH = 8.6
_STYLE: Any = {
    "font.family": "sans-serif",
    "font.size": 9.5,
    "text.color": INK,
    # Names such as $x$ are text, not formulas.
    "text.parse_math": False,
    "text.usetex": False,
    "axes.edgecolor": MUTED,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "grid.color": RULE,
    "xtick.color": MUTED,
    "ytick.color": MUTED,
    "xtick.labelcolor": INK,
    "ytick.labelcolor": INK,
    "legend.frameon": False,
    "svg.fonttype": "none",
    "svg.hashsalt": "rosterlab",
    "pdf.fonttype": 42,
}
PLAIN_NUMBERS = "{:,.6g}".format


@contextmanager
def style() -> Iterator[None]:
    """Apply the common style to the figures that are drawn and saved in this context."""
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|constrained_layout not applied")
        yield


def new_figure(height: float, columns: int = 1, **sharing: Any) -> tuple[Figure, list[Any]]:
    figure = Figure(figsize=(WIDTH, height), layout="constrained")
    return figure, list(figure.subplots(1, columns, squeeze=False, **sharing)[0])


def legend(figure: Figure, handles: dict[str, Any]) -> None:
    if handles:
        labels = [short(label) for label in handles]
        figure.legend(list(handles.values()), labels, loc="outside right upper")


def plain_ticks(axis: Any) -> None:
    axis.set_major_formatter(FuncFormatter(lambda value, _: PLAIN_NUMBERS(value)))
    axis.set_minor_locator(NullLocator())


def gap_scale(axes: Any, which: str, gaps: np.ndarray) -> None:
    """Keep an axis linear, unless a logarithm is needed to see the small gaps."""
    gaps = gaps[np.isfinite(gaps)]
    positive = gaps[gaps > 0]
    if len(positive) and positive.max() > 30 * np.quantile(positive, 0.2):
        linear_to = 10 ** np.floor(np.log10(np.quantile(positive, 0.1)))
        getattr(axes, f"set_{which}scale")("symlog", linthresh=linear_to, linscale=0.6)
        getattr(axes, f"set_{which}lim")(min(1.5 * gaps.min(), -0.15 * linear_to), 1.4 * gaps.max())
    plain_ticks(getattr(axes, f"{which}axis"))


def save(figure: Figure, form: str) -> bytes:
    out = io.BytesIO()
    if form != "svg":
        find_fonts(figure)
    undated = {
        "svg": dict.fromkeys(("Date", "Creator", "Format", "Type")),
        "pdf": {"CreationDate": None},
    }
    figure.savefig(out, format=form, metadata=undated.get(form), dpi=160)
    return out.getvalue()
