"""`outlook`: one call from data to a briefing."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import fields, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from pmbvar.briefing import record
from pmbvar.briefing.findings import Findings
from pmbvar.briefing.folder import CHANGES, FORECAST, PAGE, SCENARIO, OutlookFolder
from pmbvar.briefing.page import page_text
from pmbvar.briefing.period_tables import summary_tables
from pmbvar.briefing.preparation import Request, prepare
from pmbvar.briefing.running import run
from pmbvar.describing.corrections import Corrections
from pmbvar.describing.description import description_of
from pmbvar.describing.inputs import Given, Input, narrowed, read_inputs
from pmbvar.describing.panel import Panel
from pmbvar.model.spec import Spec
from pmbvar.pages.csv import csv_bytes
from pmbvar.pages.rendering import Table
from pmbvar.reading.addresses import without_secrets
from pmbvar.reading.options import Options
from pmbvar.reading.scenarios import read_scenario
from pmbvar.runtime.alerts import noting
from pmbvar.runtime.files import PathLike


class Outlook:
    """The result of `pmbvar.outlook`. Its figures are in the units that people quote.

    Attributes
    ----------
    forecast : pandas.DataFrame
        The mean, standard deviation and quantiles, by series and `time`. That is a text: each
        period, and then each quarter and year that is longer.
    scenario : pandas.DataFrame or None
        The same under the scenario, with the baseline's median.
    series : pandas.DataFrame
        By series: its `unit`, its `transformation`, and the `reason` for that.
    description : pandas.DataFrame
        What `pmbvar.describe` gives for these series.
    chances : pandas.DataFrame
        By event: its probability in the `baseline`, and in any `scenario`.
    backtest : pandas.DataFrame
        By headline series and periods `ahead`: the number of `forecasts`, their mean absolute
        error, their CRPS over the AR's and over ARSV's, the p-value of equal CRPS with the AR, and
        the `coverage` of the 90% band. Those are for ordinary times. The same columns with
        `crisis_` in front are for the forecasts made in or for a crisis.
    trends : pandas.DataFrame
        Quantiles of the headlines' trend growth and trend inflation in percent a year, by `time`.
    changes : pandas.DataFrame or None
        With `since`, by headline figure: its `earlier` median and its median `now`, and the
        `impact` of each `source` series' releases and revisions, and of estimating again.
    html : str
        The page.
    earlier_folder : pathlib.Path or None
        Where the outlook that was in the output folder is now, if it was kept.
    """

    def __init__(self, findings: Findings, html: str) -> None:
        panel, scenario = findings.prepared.panel, findings.scenario
        self.forecast, self.chances, self.html = findings.forecast, findings.chances, html
        self.scenario = None if scenario is None else scenario.assign(baseline=self.forecast["50%"])
        self.backtest, self.trends = findings.track_record.table, findings.trends
        self.changes = None if findings.changes is None else findings.changes.table
        self.series = pd.DataFrame.from_dict(
            {
                name: (quote.unit(), panel.transformation(name), quote.meaning.reason)
                for name, quote in findings.prepared.quotes.items()
            },
            "index",
            columns=["unit", "transformation", "reason"],
        ).rename_axis("series")
        self.description = description_of(panel)
        self.earlier_folder: Path | None = None
        self._tables = summary_tables(findings)

    def __repr__(self) -> str:
        """The medians of the headline series, and what a scenario or new data did to them."""
        text = "\n\n".join(f"{title}\n{_as_text(table)}" for title, table in self._tables.items())
        return text.replace("−", "-")  # which Windows' code pages lack


def _as_text(table: Table) -> str:
    columns, rows = table
    index = [f"{row[0].text}, {row[0].detail}" for row in rows]
    cells = [[cell.text for cell in row[1:]] for row in rows]
    return str(pd.DataFrame(cells, index, [one.text for one in columns[1:]]).to_string())


def outlook(
    data: Given | Sequence[Given],
    output: PathLike | None = None,
    *,
    of: str | Sequence[str] | None = None,
    transform: Mapping[str, str | int] | None = None,
    corrections: Corrections | None = None,
    series: Sequence[str] | None = None,
    start: object = None,
    end: object = None,
    model: Spec | None = None,
    horizon: int | None = None,
    growth: str | None = None,
    events: str | Sequence[str] = (),
    scenario: object = None,
    extreme: bool = False,
    so_far: Mapping[str, tuple[float, float]] | None = None,
    since: PathLike | None = None,
    backtest: int | None = None,
    draws: int | None = None,
    cores: int | None = None,
    random_seed: int = 0,
    progressbar: bool = True,
) -> Outlook:
    """Forecast every usable series, test the model on its past, and write a page for a committee.

    Parameters
    ----------
    data
        A file, an address or a DataFrame; or a list of a monthly and a quarterly one.
    output
        The folder for `outlook.html` and `forecast.csv`. A run that was interrupted resumes its
        backtest from there. None writes nothing.
    of
        The headline series. By default they are found by their names.
    transform
        By series, a transformation as in `pmbvar.transform`, in place of the file's code or of the
        outlook's own choice. "in-logs" and "in-100-logs" say that it holds logarithms already.
    corrections
        By series, entries of its description to use in place of ours, as in `pmbvar.describe`.
    series, start, end
        Use only these series and periods.
    model
        A spec; by default `pmbvar.default_model()`.
    horizon
        Periods after the latest row; by default to the end of the second year after its own.
    growth
        How growth is quoted: "annualised", "year-on-year" or "period". The default is the first for
        a quarterly series, and the second for a more frequent one.
    events
        More events to give the chance of, such as "cpi > 4", "gdp < 0 for 2" or "rate < 3 in 2027".
    scenario
        Future values in the quoted units: a file, a DataFrame, or a mapping from series to a list
        or to values by period. A year's growth is that of its average, as on the page.
    extreme
        Accept a scenario that is absurd beside the series' past.
    so_far
        For a series that is an average over each period: its average so far in its next period,
        written as in the data, and the share of that period gone, as in {"oil": (85, 0.5)}.
    since
        The folder of an earlier outlook, to say what has changed and why. If it is `output` too,
        that outlook is kept in its subfolder `earlier`.
    backtest
        The most origins that the backtest has; 0 skips it. The default suits the data's size.
    draws
        In each of two chains. The default suits the data's size.
    """
    arguments, notes = dict(locals()), list[str]()
    sources = list(data) if isinstance(data, list | tuple) else [data]
    with noting(notes):
        given = read_inputs(sources, all_modelled=series is None)
    reader: Callable[[pd.Index], object] | None
    if isinstance(scenario, str | Path):
        reader = partial(read_scenario, scenario, Options())
    else:
        reader = None if scenario is None else partial(_as_given, scenario)
    options: dict[str, Any] = {one.name: arguments[one.name] for one in fields(Request)}
    request = replace(Request(**options), scenario=reader)
    return make_outlook(given, request, output, [*sources, scenario], notes, _call(arguments))[0]


def _as_given(scenario: object, periods: pd.Index) -> object:
    return scenario


def _call(arguments: dict[str, object]) -> str:
    """The call, with a table's place marked by its argument's name."""

    def text(name: str, value: object) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(text(name, one) for one in value)}]"
        if isinstance(value, str | Path):
            return repr(without_secrets(str(value)))
        return name if isinstance(value, pd.DataFrame | pd.Series) else repr(value)

    parts = [
        f"{name}={text(name, arguments[name])}"
        for name, parameter in inspect.signature(outlook).parameters.items()
        if repr(arguments[name]) != repr(parameter.default) and name not in ("cores", "progressbar")
    ]
    return f"pmbvar.outlook({', '.join(parts)})"


def make_outlook(
    given: Input,
    request: Request,
    output: PathLike | None,
    read: Sequence[object],
    notes: list[str],
    command: str,
) -> tuple[Outlook, Panel]:
    """`read` has the files that must not be overwritten, and `notes` the warnings so far."""
    folder = None if output is None else OutlookFolder(output, request.since, read)
    with noting(notes):
        prepared = prepare(given, request)
    if folder:
        data = narrowed(given, list(given.levels), None, request.end).levels
        prepared = folder.claim(prepared, data)
    findings = run(prepared, request.random_seed, folder.path / "backtest" if folder else None)
    result = Outlook(findings, page_text(findings, notes, command))
    if folder:
        result.earlier_folder = folder.write(_contents(result, prepared.panel.levels))
    return result, prepared.panel


def _contents(result: Outlook, levels: pd.DataFrame) -> dict[str, bytes]:
    files = {PAGE: result.html.encode(errors="replace")}
    files[FORECAST] = csv_bytes(result.forecast.reset_index())
    if result.scenario is not None:
        files[SCENARIO] = csv_bytes(result.scenario.reset_index())
    if result.changes is not None:
        files[CHANGES] = csv_bytes(result.changes)
    units = result.series["unit"].to_dict()
    files[record.FILE] = record.record_text(levels, units, result.forecast, list(files)).encode()
    return files
