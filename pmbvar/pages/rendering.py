"""Fill a page's template. Whatever comes from the user's data is escaped."""

import base64
import hashlib
import io
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd

from pmbvar._version import __version__

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Cell(NamedTuple):
    text: str
    detail: str = ""  # in small print below
    style: str = ""  # a class of the style sheet
    value: float = math.nan  # which the text shows, for a workbook


class Table(NamedTuple):
    """The first cell of each row is its heading."""

    columns: Sequence[Cell]
    rows: Sequence[Sequence[Cell]]


def as_table(frame: pd.DataFrame, number: Callable[[float], str]) -> Table:
    """The last level of a longer index is written under the first."""

    def cell(value: object) -> Cell:
        return Cell(
            "" if pd.isna(value) else number(value) if isinstance(value, float) else str(value)
        )

    def heading(label: object) -> Cell:
        return Cell(str(label[0]), str(label[-1])) if isinstance(label, tuple) else Cell(str(label))

    rows = [[heading(label), *map(cell, values)] for label, *values in frame.itertuples(name=None)]
    return Table([Cell(""), *map(heading, frame.columns)], rows)


def as_png(figure: "Figure", dpi: int = 100) -> bytes:
    """With a palette, which makes a chart a third of the size."""
    from matplotlib.backends.backend_agg import FigureCanvasAgg
    from PIL import Image

    figure.set_dpi(dpi)
    pixels, size = FigureCanvasAgg(figure).print_to_buffer()
    image = Image.frombytes("RGBA", size, pixels).convert("RGB")
    image = image.quantize(method=Image.Quantize.FASTOCTREE)
    image.putpalette([255 if one > 250 else one for one in image.getpalette() or ()])  # true white
    image.save(content := io.BytesIO(), "png")
    return content.getvalue()


def as_svg(figure: "Figure") -> bytes:
    """Its letters are left to the reader's fonts."""
    import matplotlib

    with matplotlib.rc_context({"svg.hashsalt": "pmbvar", "svg.fonttype": "none"}):
        figure.savefig(content := io.BytesIO(), format="svg", metadata={"Date": None})
    return content.getvalue()


def as_address(png: bytes) -> str:
    return f"data:image/png;base64,{base64.b64encode(png).decode()}"


def embedded(figure: "Figure") -> str:
    """The figure as an address that holds it."""
    import matplotlib.pyplot as plt

    plt.close(figure)
    return as_address(as_png(figure))


def render(template: str, **context: Any) -> str:
    """The page may fetch nothing, and may run no script but the one that searches a table."""
    import jinja2

    loader = jinja2.PackageLoader("pmbvar.pages")
    templates = jinja2.Environment(
        loader=loader,
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = loader.get_source(templates, "search.js")[0]
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    shared = {"version": __version__, "script": script, "script_digest": digest}
    return templates.get_template(template).render(**context, **shared)
