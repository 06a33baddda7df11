"""`pmbvar compare --vintages`: a race in real time, with its scores and a report."""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd

import pmbvar
from pmbvar.cli import inputs
from pmbvar.describing.quoting import GROWTH
from pmbvar.errors import SpecError
from pmbvar.pages.csv import csv_bytes
from pmbvar.pages.rendering import as_table, render
from pmbvar.racing.real_time import BY
from pmbvar.racing.result import RealTimeBacktest
from pmbvar.reading.options import Options
from pmbvar.reading.published import read_published
from pmbvar.reading.vintages import read_all
from pmbvar.recipes import words
from pmbvar.runtime.alerts import warn_of_no_effect

MODELS = "ar,trend-sv"
OPTIONS = ("rivals", "rename", "truth", "by", "growth", "last")
_HEADINGS = {"rmsfe_ratio": "RMSFE ratio", "mae_ratio": "MAE ratio", "crps_ratio": "CRPS ratio"}
_FOR_ONE_FILE = (
    "file",
    "demo",
    "join",
    "exog",
    "start",
    "end",
    "drop_incomplete",
    "header",
    "frequency",
    "epoch",
    "refresh",
    "delays",
    "window",
    "refit_every",
    "horizon",
)


def add_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("a race in real time")
    group.add_argument("--vintages", nargs="+", metavar="PATH", help="in place of a data file")
    group.add_argument("--rivals", action="append", metavar="NAME=FILE", help="published forecasts")
    group.add_argument(
        "--rename", action="append", metavar="OLD=NEW", help="a series of the rivals"
    )
    group.add_argument(
        "--truth",
        action="append",
        metavar="[A,B=]RELEASE",
        help="latest, first, '2 quarters' or a day",
    )
    group.add_argument("--by", choices=list(BY), help="the periods to score (default: quarter)")
    group.add_argument("--growth", choices=GROWTH, help="how it is quoted (default: annualised)")
    group.add_argument("--last", help="the last day on which forecasts are made")


def given(options: argparse.Namespace, names: Iterable[str]) -> list[str]:
    """Those of these options that were typed, also as 0 or as empty text."""
    values = {name: getattr(options, name) for name in names}
    return [k for k, one in values.items() if one is not None and one is not False and one != []]


def rival_files(options: argparse.Namespace) -> dict[str, str]:
    """A file that is given no name has its own."""
    pairs = [word.partition("=") for word in options.rivals or ()]
    return {name if file else Path(name).stem: file or name for name, _, file in pairs}


def _rivals(options: argparse.Namespace, reading: Options) -> dict[str, pd.DataFrame] | None:
    tables = {
        k: read_published(file, reading.for_scenario()) for k, file in rival_files(options).items()
    }
    names = {name for table in tables.values() for name in table["series"]}
    if options.rename and not tables:
        warn_of_no_effect("--rename", "there are no --rivals")
    if not tables:
        return None
    renamed = words.assignments(options.rename, "rename", "NEW, such as RGDP=GDPC1", names)
    return {name: table.replace({"series": renamed}) for name, table in tables.items()}


def _truth(options: argparse.Namespace, known: list[str]) -> dict[str, str] | None:
    common = [word for word in options.truth or () if "=" not in word]
    own = [word for word in options.truth or () if "=" in word]
    each = words.assignments(own, "truth", "RELEASE, such as GDP=first", known)
    return dict.fromkeys(known * bool(common), common[-1] if common else "") | each or None


def race_in_real_time(
    options: argparse.Namespace, raced: dict[str, Any], horizons: list[int] | None
) -> tuple[RealTimeBacktest, str]:
    """With its benchmark: the first rival, or else the first model."""
    for name in given(options, _FOR_ONE_FILE):
        what = "a data file" if name == "file" else f"--{name.replace('_', '-')}"
        days = " The days of the race are set by --first and --last." * (name in ("start", "end"))
        raise SpecError(f"--vintages does not go with {what}. Leave one of them out.{days}")
    reading = inputs.reading_options(options)
    vintages, rivals = read_all(options.vintages, reading), _rivals(options, reading)
    reading.warn_of_idle()
    known, dates = vintages.series, vintages.dates
    series = words.columns(options.series, known) or known
    race = pmbvar.backtest(
        {name: inputs.with_sample(model, options, series) for name, model in raced.items()},
        vintages,
        start=options.first or dates[0],
        end=options.last,
        horizons=horizons,
        targets=words.columns([options.targets], series) if options.targets else None,
        series=dict.fromkeys(raced, series),
        rivals=rivals,
        truth=_truth(options, series),
        by=options.by,
        growth=options.growth,
        transform=words.assignments(
            options.transform, "transform", "HOW, such as GDP=growth", series
        ),
        corrections=words.corrections(options.correct, series),
        draws=options.draws,
        chains=1,
        cores=options.cores,
        folder=options.output / "origins",
        random_seed=options.seed,
    )
    return race, next((name for name in rivals or () if name in race.models), race.models[0])


def _ratios(scores: pd.DataFrame, benchmark: str) -> dict[str, pd.DataFrame]:
    """For each other model: its RMSFE over the benchmark's, by series and horizon."""
    return {
        str(name): rows.pivot(index="series", columns="horizon", values="rmsfe_ratio").rename_axis(
            index=None
        )
        for name, rows in scores.groupby("model", sort=False)
        if name != benchmark
    }


def reported(race: RealTimeBacktest, benchmark: str, source: str) -> tuple[str, dict[str, bytes]]:
    """The text to print, and the files to write."""
    forecasts, scores, ranking = race.forecasts(), race.scores(benchmark), race.ranking(benchmark)
    ranking = ranking.dropna(axis=1, how="all")  # a published benchmark has no CRPS
    days, ratios = forecasts["day"], _ratios(scores, benchmark)
    page = render(
        "real_time.html",
        source=source,
        benchmark=benchmark,
        days=days.nunique(),
        span=[days.min().date(), days.max().date()],
        notes=race.notes,
        terms=race.terms,
        ranking=as_table(ranking.rename_axis(None).rename(columns=_HEADINGS), "{:.3f}".format),
        ratios={name: as_table(one, "{:.2f}".format) for name, one in ratios.items()},
        units=[f"{name}: {unit}" for name, unit in race.units.items()],
    )
    text = [
        f"The forecasts of {days.nunique()} days are ranked against {benchmark}.",
        "\n".join(race.terms),
        ranking.to_string(na_rep="", float_format="{:.3f}".format),
    ]
    for name, table in ratios.items():
        figures = table.to_string(na_rep="", float_format="{:.2f}".format)
        text.append(f"The RMSFE of {name} over that of {benchmark}:\n{figures}")
    files = {"scores.csv": csv_bytes(scores), "forecasts.csv": csv_bytes(forecasts)}
    return "\n\n".join(text), files | {"report.html": page.encode(errors="replace")}
