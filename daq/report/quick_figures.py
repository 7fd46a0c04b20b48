"""Figures that are quick to lay out and to draw as SVG.

Matplotlib makes five artists of each tick, and measures them again and again. That was most of a report's time.
"""

import io
import math
import re
import warnings
from functools import cache, lru_cache
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.backends.backend_svg import FigureCanvasSVG, RendererSVG
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.path import Path
from matplotlib.text import Text
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Bbox, IdentityTransform

WIDTH_IN, RASTER_DPI = 9.0, 300
FONT_PT, TITLE_PT, GAP_PT = 8.5, 9, 3.5
ASCENT, DESCENT, LINE = 0.76, 0.24, 1.2
"""In font sizes."""


class Panel(Axes):
    """Linear axes that write their own ticks and labels, at the left and below, in the look of each first tick."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.xaxis.set_visible(False)
        self.yaxis.set_visible(False)
        self._found_ticks: dict[tuple[Any, ...], list[tuple[float, str]]] = {}

    def get_tightbbox(self, renderer: RendererBase | None = None, *_: Any, **__: Any) -> Bbox:
        """What the layout must leave room for."""
        self.apply_aspect()
        left, bottom, right, top = self.bbox.extents
        xs = [left - self._column_width() - _label_room(self.yaxis), right]
        ys = [bottom - self._ticks_height() - _label_room(self.xaxis), top]
        for x, text in self._ticks(self.xaxis):
            width = _width(text) * math.cos(math.radians(self._slant()))
            xs += [x - width] if self._slant() else [x - width / 2, x + width / 2]
        ys += [y + side * FONT_PT / 2 for y, text in self._ticks(self.yaxis) if text for side in (-1, 1)]
        if title := self.get_title("left"):
            ys.append(top + self.titleOffsetTrans.get_matrix()[1, 2] + _height(title, TITLE_PT))  # type: ignore[attr-defined]
        boxes = [Bbox.from_extents(min(xs), min(ys), max(xs), max(ys))]
        if (legend := self.get_legend()) and legend.get_in_layout():
            boxes.append(legend.get_window_extent(renderer))
        return Bbox.union(boxes)

    def draw(self, renderer: RendererBase) -> None:
        super().draw(renderer)
        left, bottom, right, top = self.bbox.extents
        pen, slant = _Pen(renderer), self._slant()
        across, up = _tick_length(self.xaxis), _tick_length(self.yaxis)
        for x, text in self._ticks(self.xaxis):
            pen.line((x, bottom), (x, bottom - across))
            pen.write(text, x, bottom - across - GAP_PT - ASCENT * FONT_PT, "right" if slant else "center", slant)
        for y, text in self._ticks(self.yaxis):
            pen.line((left, y), (left - up, y))
            pen.write(text, left - up - GAP_PT, y + _height(text) / 2 - (ASCENT + 0.1) * FONT_PT, "right")
        below = self._ticks_height() + GAP_PT + ASCENT * FONT_PT
        pen.write(_label(self.xaxis), (left + right) / 2, bottom - below, "center")
        beside = self._column_width() + _label_room(self.yaxis) - ASCENT * FONT_PT
        pen.write(_label(self.yaxis), left - beside, (bottom + top) / 2, "center", 90)

    def _ticks(self, axis: Axis) -> list[tuple[float, str]]:
        """Each one's place in the figure, and its text."""
        low, high = axis.get_view_interval()
        start, end = self.bbox.intervalx if axis is self.xaxis else self.bbox.intervaly
        if (key := (axis, low, high, start, end)) not in self._found_ticks:
            values: Any = axis.get_majorticklocs()
            texts, is_labelled = axis.get_major_formatter().format_ticks(values), _first_label(axis).get_visible()
            self._found_ticks[key] = [
                (start + share * (end - start), text if is_labelled else "")
                for value, text in zip(values, texts, strict=True)
                if -1e-9 <= (share := (value - low) / (high - low)) <= 1 + 1e-9
            ]
        return self._found_ticks[key]

    def _slant(self) -> float:
        return _first_label(self.xaxis).get_rotation()

    def _column_width(self) -> float:
        """Panels on one time axis have their labels aligned."""
        column: Any = self.get_shared_x_axes().get_siblings(self)
        return max(map(Panel._ticks_width, column if self.get_ylabel() else [self]))

    def _ticks_width(self) -> float:
        widths = (GAP_PT + _width(text) if text else 0 for _, text in self._ticks(self.yaxis))
        return max((_tick_length(self.yaxis) + each for each in widths), default=0)

    def _ticks_height(self) -> float:
        rise = math.sin(math.radians(self._slant()))
        heights = (GAP_PT + _height(text) + rise * _width(text) for _, text in self._ticks(self.xaxis) if text)
        return _tick_length(self.xaxis) + max(heights, default=0)


def _first_label(axis: Axis) -> Text:
    return axis.majorTicks[0].label1


def _tick_length(axis: Axis) -> float:
    return axis.majorTicks[0].tick1line.get_markersize()


def _label(axis: Axis) -> str:
    """With the ticks' common factor, if they have one."""
    factor = _first_label(axis).get_visible() and axis.get_major_formatter().get_offset()
    return f"{axis.get_label_text()} ×{factor}".strip() if factor else axis.get_label_text()


def _label_room(axis: Axis) -> float:
    return GAP_PT + _height(label) if (label := _label(axis)) else 0


def _height(text: str, size_pt: float = FONT_PT) -> float:
    return size_pt * (ASCENT + DESCENT + LINE * text.count("\n"))


def _width(text: str) -> float:
    return max(sum(map(_letter_width, line)) for line in text.split("\n"))


@lru_cache(maxsize=1000)
def _letter_width(letter: str) -> float:
    """What it adds between two others, since a letter alone is measured without its margins."""
    font, measure = FontProperties(size=FONT_PT), text_to_path.get_text_width_height_descent
    return measure(f"|{letter}|", font, ismath=False)[0] - measure("||", font, ismath=False)[0]


class _Pen:
    """Draws without an artist for each thing."""

    def __init__(self, renderer: RendererBase) -> None:
        self._renderer, self._look, self._anchor = renderer, renderer.new_gc(), Text(rotation_mode="anchor")
        self._look.set_linewidth(0.8)

    def line(self, start: tuple[float, float], end: tuple[float, float]) -> None:
        self._renderer.draw_path(self._look, Path([start, end]), IdentityTransform())

    def write(self, text: str, x: float, y: float, align: Any, angle: float = 0) -> None:
        """The first line's baseline goes through (x, y)."""
        top, font = self._renderer.get_canvas_width_height()[1], self._anchor.get_fontproperties()
        self._anchor.set_horizontalalignment(align)
        for line in text.splitlines():
            self._anchor.set_position((x, y))
            self._renderer.draw_text(self._look, x, top - y, line, font, angle, mtext=self._anchor)
            x += LINE * FONT_PT * math.sin(math.radians(angle))
            y -= LINE * FONT_PT * math.cos(math.radians(angle))


@cache
def _ruler() -> RendererSVG:
    """One for all figures, because Matplotlib remembers the sizes of texts for each renderer."""
    return RendererSVG(1, 1, io.StringIO())  # type: ignore[no-untyped-call]


class _Canvas(FigureCanvasSVG):
    def get_renderer(self) -> RendererSVG:
        return _ruler()


class _Figure(Figure):
    def add_subplot(self, *args: Any, **kwargs: Any) -> Any:
        return super().add_subplot(*args, axes_class=Panel, **kwargs)


def new_figure(height_in: float) -> Figure:
    return _Figure((WIDTH_IN, height_in), RASTER_DPI, layout="constrained")


def svg_of(figure: Figure) -> str:
    """Drawn once, where `savefig` would first rehearse."""
    drawing = io.StringIO()
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # the viewer's own fonts draw the text
        _Canvas(figure).print_svg(drawing, metadata={"Date": None, "Creator": None})  # type: ignore[no-untyped-call]
    return re.sub(r"[\x00-\x08\x0b\x0c\x0e-\x1f]", " ", drawing.getvalue())  # XML cannot hold these
