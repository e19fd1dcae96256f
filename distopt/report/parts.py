"""What a page is made of, and how figures and numbers are put on it."""

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.layout_engine import ConstrainedLayoutEngine

from distopt.analysis import canvas
from distopt.util.arrays import Array
from distopt.util.formatting import shown

LONGEST_CELL = 80
_WIDTHS = {"quarter": 2.75, "third": canvas.PANEL[0], "half": 5.5, "full": 11.2}  # inches


@dataclass(frozen=True)
class Panel:
    title: str
    caption: str
    width: str
    image: Markup
    small_image: Markup | None  # drawn anew for a phone, since shrunk text cannot be read


@dataclass(frozen=True)
class Glance:
    """A section's finding in a few words, for the top of the page."""

    question: str
    answer: str
    detail: str
    tone: str = ""  # "good", "fair" or "poor"


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    lead: str
    rows: Sequence[Sequence[str]] = ()  # a small table, the header first
    groups: Sequence[tuple[str, Sequence[Panel]]] = ()  # panels, under a sentence about them
    glance: Glance | None = None
    details: Any = None  # for the template that is named like the anchor


def panel(
    draw: Callable[[Axes], None],
    width: str,
    title: str = "",
    caption: str = "",
    height: float = canvas.PANEL[1],
    spots: Array | None = None,
) -> Panel:
    """`spots` are rows of (x, y), whose places in the image the page's script is told."""

    def drawn(inches: float) -> Markup:
        figure, (axes,) = canvas.panels(size=(inches, height))
        text = io.StringIO()
        as_text = matplotlib.rc_context({"svg.fonttype": "none", "svg.hashsalt": "distopt"})
        with as_text, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph")  # the browser has its own fonts
            draw(axes)
            ConstrainedLayoutEngine().execute(figure)
            figure.set_layout_engine(None)  # or else saving draws everything twice
            figure.savefig(text, format="svg", dpi=150, transparent=True)
        return _inline(text.getvalue(), "" if spots is None else _places(axes, spots))

    phone = canvas.PANEL[0]
    small = drawn(phone) if _WIDTHS[width] > phone else None
    return Panel(title, caption, width, drawn(_WIDTHS[width]), small)


def _places(axes: Axes, spots: Array) -> str:
    """Gives them in thousandths of the image, from its top left."""
    shares = (axes.transData + axes.figure.transFigure.inverted()).transform(spots)
    places = ",".join(f"[{1000 * x:.0f},{1000 * (1 - y):.0f}]" for x, y in shares)
    return f' data-spots="[{places}]"'


def _inline(svg: str, attributes: str) -> Markup:
    """matplotlib has escaped all text. What goes is the part that only a file of its own needs."""
    box = re.findall(r'viewBox="[^"]*"', svg)[0]
    body = svg[svg.index("</defs>") + len("</defs>") :]
    body = re.sub(r'<g id="[^"]*"', "<g", body)
    body = re.sub(r"<[^>]*>\s*", lambda tag: _shorter(tag[0]), body)
    return Markup(f"<svg {box}{attributes}>{body}")


def _shorter(tag: str) -> str:
    return re.sub(r"(?<=\d\.\d\d)\d+|font-family:[^;\"]*;?", "", " ".join(tag.split()))


def cell_text(value: Any) -> str:
    return canvas.cut(shown(value), LONGEST_CELL)


def listed(words: Sequence[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def time_unit(seconds: float) -> tuple[str, float]:
    """The unit in which this span reads best, and its length in seconds."""
    units = [("days", 86400.0), ("hours", 3600.0), ("minutes", 60.0)]
    return next((unit for unit in units if seconds >= 3 * unit[1]), ("seconds", 1.0))


def duration(seconds: float) -> str:
    name, length = time_unit(seconds)
    if seconds < 0.1:
        return f"{float(f'{1000 * seconds:.2g}'):g} ms"
    return f"{seconds / length:.3g} {'min' if name == 'minutes' else name[0]}"
