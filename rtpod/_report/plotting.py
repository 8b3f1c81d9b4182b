"""The one look of every plot, and a plot as PNG bytes."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Draw = Callable[["Figure"], object]
"""Fills an empty figure. It may be called again for another width."""

WIDE_IN, NARROW_IN = 9.0, 4.0
_WIDE_DPI, _NARROW_DPI = 170, 200
_PALETTE_COLOURS = 128

# Okabe and Ito's colours stay apart for the colour-blind; the dashes do so in grey print.
_ORANGE, _SKY, _GREEN, _BLUE = "#e69f00", "#56b4e9", "#009e73", "#0072b2"
_VERMILION, _PURPLE, _GREY = "#d55e00", "#cc79a7", "#666666"
_METHODS = {
    "kinematic": (_ORANGE, "-"),
    "prior": (_GREEN, "--"),
    "linear_map": (_PURPLE, "-."),
    "gain_offset": (_SKY, "-."),
    "orbit_map": (_GREY, "--"),
    "code_network": (_VERMILION, ":"),
    "network": (_BLUE, "-"),
    "corrected": (_BLUE, "-"),
    "orbit": (_BLUE, "-"),
}
_LABELS = {
    "prior": "prior alone",
    "gain_offset": "gain and offset",
    "orbit_map": "orbit-frame map",
    "code_network": "code prior + network",
}
AXIS_COLOURS = ("#333333", _SKY, _VERMILION)
"""For three series that are not methods."""

_INK = "#1c2530"
_STYLE: dict[Any, Any] = {
    "font.size": 9.5,
    "text.color": _INK,
    "text.parse_math": False,  # a user's name may hold dollar signs
    "axes.edgecolor": "#8b949e",
    "axes.labelcolor": _INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e8ec",
    "grid.linewidth": 0.6,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "xtick.color": "#4d5761",
    "ytick.color": "#4d5761",
}


def colour(method: str) -> str:
    return line_style(method)["color"]


def label(method: str) -> str:
    return _LABELS.get(method, method.replace("_", " "))


def line_style(method: str) -> dict[str, Any]:
    """Keywords for `Axes.plot`. A method that has no colour of its own is grey."""
    shade, dashes = _METHODS.get(method, (_GREY, "-"))
    return {"color": shade, "linestyle": dashes, "label": label(method)}


def is_narrow(figure: "Figure") -> bool:
    """Whether this is the drawing for a phone."""
    return figure.get_figwidth() < WIDE_IN


def panels(figure: "Figure", count: int, **options: Any) -> list["Axes"]:
    """Axes side by side; for a phone, one under another in a figure made taller to suit."""
    if is_narrow(figure) and count > 1:
        figure.set_figheight(0.8 * count * figure.get_figheight())
        return list(figure.subplots(count, 1, squeeze=False, **options).flat)
    return list(figure.subplots(1, count, squeeze=False, **options).flat)


def render_png(draw: Draw, height_in: float, width_in: float = WIDE_IN, dpi: int = 0) -> bytes:
    """A raster with a palette: unlike SVG's, its size hardly grows with the number of epochs."""
    import matplotlib.style
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from matplotlib.figure import Figure
    from PIL import Image

    # "default" first, so that a user's matplotlibrc does not change a report.
    with matplotlib.style.context(["default", _STYLE]):
        dpi = dpi or (_NARROW_DPI if width_in < WIDE_IN else _WIDE_DPI)
        figure = Figure(figsize=(width_in, height_in), dpi=dpi, layout="constrained")
        canvas = FigureCanvasAgg(figure)
        draw(figure)
        pixels, size = canvas.print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    # Of Pillow's methods, this one keeps the background pure white.
    image = image.quantize(_PALETTE_COLOURS, Image.Quantize.MAXCOVERAGE)
    buffer = io.BytesIO()
    image.save(buffer, "PNG")
    return buffer.getvalue()
