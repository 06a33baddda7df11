"""`pmbvar compare`: race models on a file, and write their scores and a report."""

import argparse
import dataclasses
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

import pandas as pd

import pmbvar
from pmbvar.briefing.modelling import default_model, in_file_units, with_rules
from pmbvar.cli import inputs, real_time
from pmbvar.cli.report import leading_horizon, ranking, report_page
from pmbvar.data import calendar
from pmbvar.data.future_exog import future_exog
from pmbvar.data.spans import MOST_PERIODS
from pmbvar.describing.panel import Panel
from pmbvar.errors import DataError, SpecError, naming, require_known, whole_number
from pmbvar.evaluation import benchmarks
from pmbvar.evaluation.race import cautions_of, plan_of
from pmbvar.evaluation.today import require_room
from pmbvar.model.by_name import has_setting, make_spec
from pmbvar.model.catalogue import known_parts, models
from pmbvar.model.spec import Spec
from pmbvar.pages.csv import csv_bytes
from pmbvar.recipes import words
from pmbvar.runtime.alerts import muting_no_effect, warn
from pmbvar.runtime.files import reporting, require_destination
from pmbvar.runtime.folders import OutputFolder

BENCHMARKS: dict[str, Any] = {
    "random-walk": benchmarks.RandomWalk(),
    "ar": benchmarks.AR(),
    "arsv": benchmarks.ARSV(),
    "ols-var": benchmarks.OLSVAR(),
    "dfm": benchmarks.DFM(),
    "favar": benchmarks.FAVAR(),
    "independent-minnesota": benchmarks.IndependentMinnesota(),
}
DEFAULT_SET = "ar,arsv,favar,minnesota,trend-sv,asymmetric-conjugate,subspace,sparse-factor-sv"
_REFITS = 8  # of a Markov chain model, by default
_FILES = "scores.csv", "joint_scores.csv", "year_scores.csv", "report.html"
_REAL_TIME_FILES = "scores.csv", "forecasts.csv", "report.html"


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("compare", help="race models out of sample, and write a report")
    parser.set_defaults(run=run)
    inputs.add_options(parser)
    group = parser.add_argument_group("race")
    group.add_argument("--models", help=f"the first is the benchmark ({DEFAULT_SET})")
    group.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="FIELD=VALUE",
        help="a setting, for each VAR that has it",
    )
    group.add_argument("--lags", type=int, help="for the Bayesian models (default: each one's own)")
    group.add_argument(
        "--first", help="first period to forecast (default: the last third, 40 at most)"
    )
    group.add_argument("--horizons", help="periods ahead (default: 1,4; for nowcasts 0,1,2)")
    group.add_argument(
        "--delays", action="append", metavar="A,B=N", help="periods until a value is released"
    )
    group.add_argument("--targets", metavar="A,B", help="series to score (default: all)")
    group.add_argument("--window", type=int, metavar="N", help="rows in a rolling window")
    group.add_argument("--refit-every", type=int, metavar="N", help="origins between estimations")
    group.add_argument("--draws", type=int, default=500, metavar="N", help="in each chain (500)")
    group.add_argument("--cores", type=int, metavar="N", help="processes")
    group.add_argument("--seed", type=int, default=0, metavar="N", help="random seed (default: 0)")
    group.add_argument("--horizon", type=int, help="of today's forecast (default: 8)")
    group.add_argument(
        "--output", type=Path, default=Path("comparison"), metavar="FOLDER", help="(comparison)"
    )
    real_time.add_options(parser)


def _models(
    text: str, settings: list[str], lags: int | None, exclude: Sequence[str]
) -> dict[str, Any]:
    chosen = [name.strip() for name in text.split(",")]
    whole = [name for name in chosen if "+" not in name]
    require_known(whole, [*BENCHMARKS, *models(), "bvar", *known_parts()], "model")
    found = {name: BENCHMARKS.get(name) or make_spec(name, [], default_model()) for name in chosen}
    own = {
        name: [one for one in settings if has_setting(model, one)]
        for name, model in found.items()
        if name not in BENCHMARKS
    }
    if unused := [one for one in settings if not any(one in each for each in own.values())]:
        raise SpecError(f"None of the VARs in --models has the setting of --set {unused[0]}.")
    found |= {name: make_spec(name, given, default_model()) for name, given in own.items()}
    raced = {k: dataclasses.replace(v, exclude=(*v.exclude, *exclude)) for k, v in found.items()}
    if lags is None:
        return raced
    bayesian = [name for name, one in raced.items() if one.engine.is_bayesian]
    if not bayesian:
        warn("--lags has no effect, because none of the models is Bayesian.")
    return raced | {name: dataclasses.replace(raced[name], lags=lags) for name in bayesian}


def _number(option: str, text: str) -> int:
    if not text.strip().removeprefix("-").isdecimal():
        raise SpecError(f"{option} must be whole numbers, such as 1 and 4, not {text!r}.")
    return int(text)


def _first(given: str | None, index: pd.Index, panel: Panel) -> object:
    """No origin may lie where the seasonal adjustment has seen later data."""
    earliest = panel.data.index[min(panel.unadjusted_rows, len(panel.data) - 1)]
    if given is None:
        return max(index[-min(40, len(index) // 3)], earliest)
    if panel.unadjusted_rows and calendar.locate(index, given) < earliest:
        raise DataError(
            f"--first {given} is too early, because the seasonal adjustment needs the rows before "
            f"{calendar.label(earliest)}. Start there or later."
        )
    return given


def _folder(options: argparse.Namespace) -> OutputFolder:
    written = _REAL_TIME_FILES if options.vintages else _FILES
    for name in written:
        for read in (
            options.file,
            options.join,
            *(options.vintages or ()),
            *real_time.rival_files(options).values(),
        ):
            require_destination("--output", options.output / name, read)
    with reporting("read", page := options.output / _FILES[-1]):
        is_ours = page.exists() and b"made by pmbvar" in page.read_bytes()
    folder = OutputFolder(
        options.output, "compare", {*_FILES, *_REAL_TIME_FILES}, written * is_ours
    )
    folder.require_free(written)
    return folder


def run(options: argparse.Namespace) -> None:
    models = options.models or (real_time.MODELS if options.vintages else DEFAULT_SET)
    raced = _models(models, options.set, options.lags, options.exclude or ())
    horizons = options.horizons and [
        _number("--horizons", word) for word in options.horizons.split(",")
    ]
    horizon = whole_number(
        "--horizon", 8 if options.horizon is None else options.horizon, 1, MOST_PERIODS
    )
    folder = _folder(options)
    if options.vintages:
        return _in_real_time(options, raced, horizons or None, folder)
    for name in real_time.given(options, real_time.OPTIONS):
        raise SpecError(f"--{name} is for a race in real time, and so needs --vintages.")
    panel, exog, report, _ = inputs.load(options, inputs.reading_options(options))
    data = panel.data

    def suited[M](model: M) -> M | Spec:
        model = inputs.with_sample(model, options, data.columns)
        return with_rules(model, panel) if isinstance(model, Spec) else model

    raced = {name: suited(model) for name, model in raced.items()}
    if options.quarterly and not any(isinstance(model, Spec) for model in raced.values()):
        warn("--quarterly has no effect, because all the models are benchmarks.")
    delays = words.assignments(options.delays, "delays", "PERIODS, such as GDP=1", data.columns)
    targets = words.columns([options.targets], data) if options.targets else None
    probe = pmbvar.Minnesota(1, all_rows=all(model.all_rows for model in raced.values()))
    with muting_no_effect():  # the race warns of the sample
        design = suited(probe).engine.design(data, exog)
    nowcasting = set(targets or data) <= set(design.quarterly)
    index = design.data.index
    require_room(horizon, design.n_series)
    with naming(f"Today's forecast, of --horizon {horizon}"):  # fail before the race
        future_exog(exog, design, design.ahead(len(design.released) + horizon))
    first = _first(options.first, index, panel)
    origins = int((index >= calendar.locate(index, first)).sum())
    slow = [name for name, model in raced.items() if model.engine.is_chain(design)]
    refit = dict.fromkeys(slow, max(1, -(-origins // _REFITS)))
    race = pmbvar.backtest(
        raced,
        data,
        exog,
        start=first,
        horizons=horizons or (None if nowcasting else (1, 4)),
        window=options.window,
        targets=targets,
        delays={name: _number("--delays", text) for name, text in delays.items()},
        refit_every=refit if options.refit_every is None else options.refit_every,
        draws=options.draws,
        chains={name: 2 for name, model in raced.items() if model.engine.heeds("chains")},
        tune=dict.fromkeys(slow, min(300, options.draws)),
        cores=options.cores,
        folder=options.output / "origins",
        random_seed=options.seed,
    )
    if len(race.models) > 1:
        race = race.pool("equal", name="equal-pool").pool("stacking", name="stacked-pool")
    benchmark = next(iter(race.models or raced))  # if every model failed, `scores` says why
    scores, table = race.scores(benchmark), ranking(race, benchmark)
    forecast = race.forecast(table.index[0], horizon, exog=exog, random_seed=options.seed)
    forecast = in_file_units(forecast, panel)
    page = report_page(race, forecast, Path(options.file or "the bundled data").name)
    tables = {"scores.csv": scores, "joint_scores.csv": race.joint_scores(benchmark)}
    tables |= {"year_scores.csv": race.years().scores(benchmark)} if plan_of(race).years else {}
    files = {name: csv_bytes(one) for name, one in tables.items()}
    kept = folder.write(files := files | {"report.html": page.encode(errors="replace")})
    with pd.option_context("display.float_format", "{:.3f}".format):
        print(report)
        print(f"The models are ranked against {benchmark} at horizon {leading_horizon(scores)}.\n")
        print(table.to_string(na_rep=""), end="\n\n")
    for note in race.notes[len(cautions_of(race)) :]:  # the others were warnings
        print(note, end="\n\n")
    _say_written(options, kept, files)


def _in_real_time(
    options: argparse.Namespace,
    raced: dict[str, Any],
    horizons: list[int] | None,
    folder: OutputFolder,
) -> None:
    race, benchmark = real_time.race_in_real_time(options, raced, horizons)
    text, files = real_time.reported(race, benchmark, Path(options.vintages[0]).name)
    kept = folder.write(files)
    print(text, end="\n\n")
    _say_written(options, kept, files)


def _say_written(options: argparse.Namespace, kept: Path | None, files: Iterable[str]) -> None:
    if kept:
        print(f"The earlier results are kept in {kept}.")
    for name in files:
        print(f"Wrote {options.output / name}")
