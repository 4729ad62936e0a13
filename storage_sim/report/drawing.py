"""What the report's charts share: their size, colours and axes, and the way into the page."""

import base64
import io
import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Literal, NamedTuple

from storage_sim.inputs.units import format_duration, parse_duration
from storage_sim.phrases import printable
from storage_sim.report.wording import Show

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which the colour-blind can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9")
Line = Literal["solid", "dashed", "dotted"]
MODEL_LINES: tuple[Line, ...] = ("dashed", "dotted")
INK = "#444c56"
_GRID = "#e3e6ea"


class Key(NamedTuple):
    """One entry of a legend. The page sets it as text, so that a long name can wrap."""

    label: str
    colour: str
    line: Line = "solid"


@dataclass(frozen=True)
class Chart:
    title: str
    image: str
    keys: list[Key] = field(default_factory=list)
    caption: str = ""


def new_axes(x_label: str) -> "Axes":
    """Small enough to read on a phone. Fixed margins save the second pass of a layout engine."""
    from matplotlib.figure import Figure

    axes = Figure(figsize=(5, 3)).add_axes((0.155, 0.17, 0.81, 0.79))
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(INK)
    axes.tick_params(colors=INK, labelsize=10)
    axes.grid(axis="y", color=_GRID)
    axes.set_axisbelow(True)
    axes.set_xlabel(printable(x_label), color=INK, fontsize=10, parse_math=False)
    return axes


def time_unit(longest: float) -> tuple[str, float]:
    """The unit in which to count up to a time, and its seconds."""
    unit = format_duration(longest).split()[-1]
    return unit, parse_duration(f"1{unit}")


def label_y(axes: "Axes", show: Show) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

    if axes.get_yscale() == "linear":
        axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(FuncFormatter(lambda value, _: show(float(value))))


def image_of(axes: "Axes") -> str:
    """An SVG data URL. As an image, its styles and ids cannot reach the page around it."""
    import matplotlib

    figure, drawn = axes.get_figure(), io.BytesIO()
    assert isinstance(figure, matplotlib.figure.Figure)
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rc("svg", fonttype="none", hashsalt="storage-sim")  # The same ids every time.
        warnings.filterwarnings("ignore", "Glyph .* missing")  # The browser's fonts draw the text.
        figure.savefig(drawn, format="svg", facecolor="white", metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(drawn.getvalue()).decode("ascii")
