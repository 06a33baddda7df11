"""The sheets that any forecast has: fan charts, history with forecast, and bands."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from pmbvar.pages.workbook import BLUE, INK, Book, Place, Sheet, finish_chart, number_format

_CHART_ROWS, _MOST_CHARTS = 16, 8
_LAYERS = {"5%": "", "16%": "#d7e2ee", "84%": "#84a7ca", "95%": "#d7e2ee"}  # each up to there


class Line(NamedTuple):
    """A series' past and its forecast, each by the labels of their periods."""

    name: str
    title: str
    unit: str
    decimals: int
    past: pd.Series
    future: pd.DataFrame  # with the quantiles
    calendar: str = ""  # which sets it apart from the other series, such as "quarterly"


def add_history(book: Book, lines: Sequence[Line]) -> None:
    for calendar in sorted({one.calendar for one in lines}):
        own = [one for one in lines if one.calendar == calendar]
        sheet = Sheet(book, ", ".join(filter(None, ("History and forecast", calendar))), (13, 20))
        sheet.line("The data, and in blue the forecast's medians", "title")
        for heading, style in (("name", "head"), ("title", "note"), ("unit", "note")):
            for at, one in enumerate(own, 1):
                sheet.put(at, getattr(one, heading), f"{style} right")
            sheet.sheet.set_row(sheet.row, 15 if style == "head" else 30)
            sheet.line({"name": "series"}.get(heading, heading), style)
        sheet.freeze(1)
        values = [one.past.to_dict() | one.future["50%"].to_dict() for one in own]
        coming = [set(one.future.index) for one in own]
        for label in dict.fromkeys(
            label for column in sorted(values, key=len)[::-1] for label in column
        ):
            for at, one in enumerate(own):
                style, number = "forecast" * (label in coming[at]), number_format(one.decimals)
                sheet.put(at + 1, values[at].get(label, np.nan), style, number)
            sheet.line(label)


def add_bands(book: Book, table: pd.DataFrame, lines: Sequence[Line]) -> None:
    """`table` has a column `series`, and starts in the first cell so that a program can read it."""
    formats = {one.name: number_format(one.decimals + 1) for one in lines}
    widths = [{"series": 22, "unit": 36}.get(name, 12) for name in table]
    Sheet(book, "Bands", [*widths, 12]).frame(table, [formats[name] for name in table["series"]])


def add_fans(sheet: Sheet, lines: Sequence[Line]) -> None:
    """Below what the sheet holds. Their figures get a sheet of their own, so call this last."""
    data = Sheet(sheet.book, "Chart data", (14, 12))
    data.line("The figures behind the fan charts. Each band is stacked on the one before.", "quiet")
    data.freeze(0)
    for at, line in enumerate(lines[:_MOST_CHARTS]):
        where = {
            "x_offset": 530 * (at % 2),
            "y_offset": 4,
            "description": f"Fan chart of {line.title}",
        }
        sheet.sheet.insert_chart(sheet.row + _CHART_ROWS * (at // 2), 0, _fan(data, line), where)
    sheet.sheet.set_h_pagebreaks(
        list(range(sheet.row, sheet.row + 4 * _CHART_ROWS, 2 * _CHART_ROWS))
    )


def _fan(data: Sheet, line: Line) -> Any:
    past, future = line.past[-max(12, len(line.future)) :], line.future
    joined = past.ffill().bfill().fillna(future["50%"].iloc[0])
    edges = np.vstack([np.tile(joined.to_numpy()[:, None], 4), future[list(_LAYERS)].to_numpy()])
    names = "5% quantile", "90% band", "68% band", "upper 90% band"
    table = pd.DataFrame(np.diff(edges, prepend=0), [*past.index, *future.index], names)
    table["data"], table["median"] = past, pd.concat([past[-1:], future["50%"]])
    title = [data.name, data.row, 0]
    data.line(f"{line.title}, {line.unit}", "heading")
    place, rows = Place(data.name, data.row, 1), range(len(table))
    data.frame(
        table.reset_index(names="period"), [number_format(line.decimals + 1)] * len(table), False
    )

    def series(column: int) -> dict[str, Any]:
        return {
            "name": place.cells(range(-1, 0), range(column, column + 1))[:3],
            "categories": place.cells(rows, range(-1, 0)),
            "values": place.cells(rows, range(column, column + 1)),
        }

    chart, lines = data.book.chart("area", "stacked"), data.book.chart("line")
    for at, colour in enumerate(_LAYERS.values()):
        fill = {"color": colour} if colour else {"none": True}
        chart.add_series(series(at) | {"fill": fill, "border": {"none": True}})
    for at, colour in enumerate((INK, BLUE), 4):
        lines.add_series(series(at) | {"line": {"color": colour, "width": 1.75}})
    chart.combine(lines)
    (low, high), width = (np.min(edges), np.max(edges)), np.ptp(edges[len(past) :])
    width = max(width, 2 * np.ptp(np.quantile(edges[:, 0], [0.25, 0.75])))  # outliers may leave
    low, high = (
        max(low, future["5%"].min() - 1.5 * width),
        min(high, future["95%"].max() + 1.5 * width),
    )
    rough = (high - low or 1) / 6
    step = next(k for m in (1, 2, 5, 10) if (k := m * 10 ** np.floor(np.log10(rough))) >= rough)
    axis = {"min": step * np.floor(low / step), "max": step * (np.floor(high / step) + 1)}
    axis |= {
        "major_unit": step,
        "num_format": number_format(int(max(0, -np.floor(np.log10(step))))),
    }
    return finish_chart(chart, title, axis, delete_series=[0, 3])
