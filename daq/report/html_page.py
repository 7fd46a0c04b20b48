"""Self-contained HTML pages, and the figures inside them."""

import base64
import io
import math
import re
import warnings
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from daq.formats.writers.output_folder import file_names
from schemas.display_text import amount_text, elapsed_text, span_text
from schemas.people import name_text

WIDTH_IN, DPI = 9.0, 150
INK, BLUE, ORANGE, RED, GREEN, GREY = "#1b2733", "#0072b2", "#e69f00", "#b34700", "#009e73", "#78858f"
"""After Okabe and Ito, with a darker red, so that colour-blind readers can tell them apart."""
COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", INK, "#56b4e9", RED)
STYLE: Any = {
    "font.size": 8.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9,
    "axes.titlelocation": "left",
    "legend.frameon": False,
    "lines.linewidth": 1.1,
    "axes.prop_cycle": cycler(color=COLOURS),
    "svg.fonttype": "none",
    "svg.hashsalt": "hyperdaq",
    "text.parse_math": False,  # a dollar sign in a user's text is no formula
}


def styled() -> Any:
    return rc_context(STYLE)


def line_look(place: int) -> dict[str, Any]:
    """For one of several curves. Their dashes differ too."""
    return {"color": COLOURS[place % len(COLOURS)], "linestyle": ("-", "--", "-.", ":")[place % 4]}


def new_figure(height_in: float) -> Figure:
    return Figure((WIDTH_IN, height_in), layout="constrained")


class FigureFolder:
    """Writes each figure of a report as an SVG whose text is text, for a paper."""

    def __init__(self, report_folder: Path) -> None:
        self._folder, self._names = report_folder / "figures", list[str]()

    def add(self, name: str, figure: Figure | None) -> str:
        """Gives the figure as an image to embed, which is quicker to open than the SVG. Empty for no figure."""
        if figure is None:
            return ""
        image, drawing = io.BytesIO(), io.StringIO()
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the same text stands beside the figure
            figure.savefig(image, format="png", dpi=DPI, metadata={"Software": None}, pil_kwargs={"compress_level": 3})
            figure.set_layout_engine("none")  # it is laid out now
            figure.savefig(drawing, format="svg", dpi=2 * DPI, metadata={"Date": None, "Creator": None})
        self._names.append(name)
        self._folder.mkdir(exist_ok=True)
        text = re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", drawing.getvalue())  # XML cannot hold these
        (self._folder / f"{file_names(self._names)[-1]}.svg").write_text(text, encoding="utf-8")
        return f"data:image/png;base64,{base64.b64encode(image.getvalue()).decode()}"


def number_text(value: Any, digits: int = 3) -> str:
    if isinstance(value, str | int):
        return str(value)
    if value is None or not math.isfinite(value):
        return "–"
    size = math.floor(math.log10(abs(value))) if value else digits - 1
    return f"{value:.1e}" if size < -4 else f"{value:.{max(digits - 1 - size, 0)}f}"


def css_text(text: str) -> str:
    """For inside a quoted string of a style sheet."""
    return "".join(each if each.isalnum() else f"\\{ord(each):06x}" for each in text)


def write_page(template: str, path: Path, **content: Any) -> None:
    path.write_text(rendered(template, **content), encoding="utf-8")


def rendered(template: str, **content: Any) -> str:
    pages = Environment(
        loader=PackageLoader("daq.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    pages.filters |= {"amount": amount_text, "css_text": css_text, "number": number_text}
    pages.filters |= {
        "elapsed": elapsed_text,
        "span": span_text,
        "named": lambda entry: name_text(*(pages.getattr(entry, each) for each in ("author", "named_by"))),
    }
    return pages.get_template(template).render(content)
