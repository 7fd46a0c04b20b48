"""Self-contained HTML pages, and the figures inside them."""

import base64
import math
from functools import cache
from pathlib import Path
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined
from matplotlib import rc_context
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from daq.formats.writers.output_folder import file_names
from daq.report.quick_figures import FONT_PT, TITLE_PT, svg_of
from schemas.display_text import amount_text, elapsed_text, span_text
from schemas.people import name_text

INK, BLUE, ORANGE, RED, GREEN, GREY = "#1b2733", "#0072b2", "#e69f00", "#b34700", "#009e73", "#78858f"
"""After Okabe and Ito, with a darker red, so that colour-blind readers can tell them apart."""
COLOURS = (BLUE, ORANGE, GREEN, "#cc79a7", INK, "#56b4e9", RED)
MARKERS = "os^Dv<"
STYLE: Any = {
    "font.size": FONT_PT,
    "font.sans-serif": ["DejaVu Sans", "Arial", "Helvetica"],
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": TITLE_PT,
    "axes.titley": 1.0,
    "axes.formatter.useoffset": False,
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


class FigureFolder:
    """Writes each figure of a report as an SVG whose text is text, for a paper."""

    def __init__(self, report_folder: Path) -> None:
        self._folder, self._names = report_folder / "figures", list[str]()

    def add(self, name: str, figure: Figure | None) -> str:
        """Gives the figure as an image to embed. Empty for no figure."""
        if figure is None:
            return ""
        drawing = svg_of(figure).encode()
        self._names.append(name)
        self._folder.mkdir(exist_ok=True)
        (self._folder / f"{file_names(self._names)[-1]}.svg").write_bytes(drawing)
        return f"data:image/svg+xml;base64,{base64.b64encode(drawing).decode()}"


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
    return _pages().get_template(template).render(content)


@cache
def _pages() -> Environment:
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
    return pages
