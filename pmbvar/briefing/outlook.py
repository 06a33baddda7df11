"""`outlook`: one call from data to a briefing."""

import inspect
from collections.abc import Mapping, Sequence
from pathlib import Path

import pandas as pd

from pmbvar.briefing import folder as files
from pmbvar.briefing import record
from pmbvar.briefing.charts import Charts
from pmbvar.briefing.findings import Findings
from pmbvar.briefing.kept_fit import KeptFit
from pmbvar.briefing.modelling import default_model
from pmbvar.briefing.page import page_text
from pmbvar.briefing.preparation import prepare
from pmbvar.briefing.result import Outlook
from pmbvar.briefing.running import run
from pmbvar.briefing.workbook import workbook_bytes
from pmbvar.describing.corrections import Corrections
from pmbvar.describing.inputs import Given, Input, narrowed
from pmbvar.describing.panel import Panel
from pmbvar.model.spec import Spec
from pmbvar.pages.csv import csv_bytes
from pmbvar.reading.addresses import without_secrets
from pmbvar.recipes.recipe import Recipe
from pmbvar.runtime.alerts import noting
from pmbvar.runtime.files import PathLike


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
    fiscal_year: str | int | None = None,
    events: str | Sequence[str] | None = None,
    identities: str | Sequence[str] | None = None,
    assumptions: object = None,
    judgement: object = None,
    scenario: object = None,
    shocks: str | Sequence[str] | None = None,
    scenarios: Mapping[str, object] | None = None,
    extreme: bool | None = None,
    so_far: Mapping[str, tuple[float, float]] | None = None,
    since: PathLike | None = None,
    backtest: int | None = None,
    draws: int | None = None,
    max_draws: int | None = None,
    cores: int | None = None,
    random_seed: int | None = None,
    progressbar: bool = True,
) -> Outlook:
    """Forecast every usable series, test the model on its past, and write a page for a committee.

    Parameters
    ----------
    data
        A file, an address or a DataFrame; or a list of a monthly and a quarterly one. A `.toml`
        file is a recipe, whose keys the other arguments override.
    output
        The folder for the page, the workbook, the tables, the fit and the recipe. A later run uses
        that fit and its backtest, if the data and the model are the same. None writes nothing.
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
    fiscal_year
        The month in which a fiscal year starts, such as "April", to add those years.
    events
        More events to give the chance of, such as "cpi > 4", "gdp < 0 for 2" or "rate < 3 in 2027".
    identities
        Such as "GDP = C + I + G + X - M". Every path meets them.
    assumptions, judgement
        Future values in the quoted units, which make the projection: a file, a DataFrame, or a
        mapping from series to a list or to values by period. A value may be a range, such as
        "80 to 100". A name may end in "mean", "median", "sd" or "skew", or be an event.
    scenario
        Such values for one scenario, which stands beside the projection.
    shocks
        Those that alone bring `scenario` about, such as "policy".
    scenarios
        Several by name. Each is as `scenario`, or a mapping with a recipe's keys for it.
    extreme
        Accept values that are absurd beside the series' past.
    so_far
        For a series that is an average over each period: its average so far in its next period,
        written as in the data, and the share of that period gone, as in {"oil": (85, 0.5)}.
    since
        The folder of an earlier outlook, to say what has changed and why. If it is `output` too,
        that outlook is kept in its subfolder `earlier`.
    backtest
        The most origins that the backtest has, by default 40; 0 skips it.
    draws
        In each of two chains. By default they go on until they converge, or have made `max_draws`,
        which is 5000. The same call then goes on from there, if it has an `output`.
    random_seed
        By default 0.
    """
    arguments = dict(locals())
    keys = {
        name: one for name, one in arguments.items() if name not in ("random_seed", "progressbar")
    }
    return make_outlook(Recipe(keys | {"seed": random_seed}), _call(arguments), progressbar)[0]


def _call(arguments: dict[str, object]) -> str:
    """The call, with a table's place marked by its argument's name."""

    def text(name: str, value: object) -> str:
        if isinstance(value, list | tuple):
            return f"[{', '.join(text(name, one) for one in value)}]"
        if isinstance(value, Mapping):
            return f"{{{', '.join(f'{key!r}: {text(name, one)}' for key, one in value.items())}}}"
        if isinstance(value, str | Path):
            return repr(without_secrets(str(value)))
        return name if isinstance(value, pd.DataFrame | pd.Series) else repr(value)

    parts = [
        f"{name}={text(name, arguments[name])}"
        for name, parameter in inspect.signature(outlook).parameters.items()
        if repr(arguments[name]) != repr(parameter.default) and name not in ("cores", "progressbar")
    ]
    return f"pmbvar.outlook({', '.join(parts)})"


def make_outlook(recipe: Recipe, command: str, progressbar: bool) -> tuple[Outlook, Input, Panel]:
    """With the data as they were read, and as they were prepared."""
    with noting(notes := list[str]()):
        given = recipe.read(default_model())
    keys, since = recipe.keys, recipe.keys.get("since")
    folder = files.OutlookFolder(keys["output"], since, recipe.files) if "output" in keys else None
    with noting(notes):
        prepared = prepare(given, keys, recipe.reading, progressbar)
    contents = recipe.data_files() if folder else {}
    if folder:
        data = narrowed(given, list(given.levels), None, keys.get("end")).levels
        prepared = folder.claim(prepared, data, contents)
        contents[folder.recipe] = recipe.text(folder.path).encode(errors="replace")
    before = folder.round_before if folder else since and record.folder_of(since)
    others = filter(None, (since and record.folder_of(since), recipe.folder))
    fit = KeptFit(prepared, folder.path if folder else None, others, before or None)
    findings = run(prepared, fit)
    charts = Charts(findings)
    result = Outlook(findings, page_text(findings, charts, notes, command))
    if folder:
        contents[files.WORKBOOK] = workbook_bytes(findings, contents[folder.recipe].decode())
        contents |= {f"{files.CHARTS}/{name}": one for name, one in charts.slides.items()}
        result.earlier_folder = folder.write(contents | _tables(result, findings))
        fit.publish(result.earlier_folder)
    return result, given, prepared.panel


def _tables(result: Outlook, findings: Findings) -> dict[str, bytes]:
    """With the page and the record."""
    prepared, terms = findings.prepared, findings.prepared.terms
    tables = {
        files.FORECAST: result.forecast,
        files.YEARS: result.years if prepared.has_other_years else None,
        files.SCENARIO: result.scenario,
        files.SCENARIOS: result.scenarios,
        files.CONTRIBUTIONS: result.contributions if terms.identities else None,
        files.CHANGES: result.changes,
    }
    contents = {files.PAGE: result.html.encode(errors="replace")}
    for name, table in ((name, one) for name, one in tables.items() if one is not None):
        contents[name] = csv_bytes(table.reset_index(drop=table.index.nlevels == 1))
    medians = findings.forecast["50%"].groupby("series", sort=False)
    kept = record.Record(
        prepared.panel.levels,
        result.series["unit"].to_dict(),
        {name: dict(rows.droplevel("series").items()) for name, rows in medians},
        list(contents),
        record.as_imposed(terms.assumptions),
        record.as_imposed(terms.judgement),
        findings.earlier_rounds,
    )
    return contents | {record.FILE: record.record_text(kept).encode()}
