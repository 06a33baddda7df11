"""The workbook of `pmbvar forecast`. Its first sheet is the table that a CSV file would hold."""

import numpy as np
import pandas as pd

from pmbvar.briefing.tables import Digits
from pmbvar.data import calendar
from pmbvar.data.transforms import LEVEL
from pmbvar.describing.headlines import usual_headlines
from pmbvar.describing.panel import Panel
from pmbvar.pages.forecast_sheets import Line, add_bands, add_fans, add_history
from pmbvar.pages.rendering import Cell, Table
from pmbvar.pages.workbook import Book, Sheet
from pmbvar.results.forecast.paths import Forecast, past_of

_MOST_PERIODS = 12


def _unit(name: str, panel: Panel, show: str | None) -> str:
    meaning, recipe = panel.meanings[name], panel.recipes[name]
    if show == "year-on-year":
        return "change on a year earlier" if recipe.step == "level" else "% on a year earlier"
    if not (show or meaning.chosen or recipe == LEVEL):
        return f"{panel.transformation(name)}, as transformed"
    return "%" if meaning.stored == "percent" else f"{meaning.stored}, as in the file"


def forecast_workbook(
    forecast: Forecast, panel: Panel, show: str | None, notes: list[str], table: pd.DataFrame
) -> bytes:
    book, known, lines = Book(), past_of(forecast).known(), {}
    for name, rows in table.groupby("series", sort=False):
        future, past = rows.set_index("time"), known[name][known.index < rows["time"].iloc[0]]
        about = (
            panel.meanings[name].title,
            _unit(name, panel, show),
            Digits.suiting(future, False).decimals,
        )
        lines[name] = Line(name, *about, past.rename(calendar.label), future.rename(calendar.label))
    add_bands(book, table, list(lines.values()))
    summary, periods = Sheet(book, "Summary"), table["time"].drop_duplicates().sort_values()
    labels = [*map(calendar.label, known.index[known.index < periods.iloc[0]][-1:])]
    labels += map(calendar.label, periods[:_MOST_PERIODS])
    summary.line("Forecast", "title")
    rows = [
        [Cell(one.title, one.unit), *(_cell(one, label) for label in labels)]
        for one in lines.values()
    ]
    summary.table(Table([Cell(""), *map(Cell, labels)], rows), frozen=True)
    summary.notes(["Each forecast is a median. Grey figures are data.", *notes])
    add_history(book, list(lines.values()))
    add_fans(summary, [lines[name] for name in usual_headlines(panel.meanings) if name in lines])
    return book.content()


def _cell(line: Line, label: str) -> Cell:
    digits = Digits(line.decimals)
    if label in line.future.index:
        return digits.cell(line.future.at[label, "50%"])
    return digits.cell(line.past.get(label, np.nan))._replace(style="released")
