"""The options that identify shocks, for `responses` and for a scenario."""

import argparse
from typing import Any

import pandas as pd

from pmbvar.cli import inputs
from pmbvar.cli.fitting import Source
from pmbvar.describing.headlines import by_speed
from pmbvar.errors import DataError, SpecError, naming, require_known, whole_number
from pmbvar.identification.assumptions import Assumptions
from pmbvar.identification.scheme import MOST_HORIZON
from pmbvar.reading.read import read_file
from pmbvar.reading.restrictions import read_restrictions
from pmbvar.recipes import words
from pmbvar.runtime.alerts import gathering, warn_of_no_effect


def add_options(parser: argparse.ArgumentParser) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("identification")
    group.add_argument("--order", metavar="A,B", help="the first series of the recursive order")
    group.add_argument("--long-run", action="store_true", help="recursive in the long run")
    group.add_argument("--sign", action="append", metavar="SHOCK=+A,-B,0C", help="signs and zeros")
    group.add_argument("--sign-horizon", type=int, default=0, metavar="N", help="(0: on impact)")
    group.add_argument("--restrictions", metavar="FILE", help="signs, zeros, bounds, narrative")
    group.add_argument(
        "--instrument", action="append", metavar="A=COLUMN", help="an instrument for A's shock"
    )
    group.add_argument("--instrument-file", metavar="FILE", help="if it is not in the data's file")
    group.add_argument(
        "--max-share", action="append", metavar="A=FIRST:LAST", help="the main shock to A"
    )
    return group


def names(text: str, series: list[str]) -> list[str]:
    return [text] if text in series else [name.strip() for name in text.split(",")]


def open_source(options: argparse.Namespace, **how: Any) -> Source:
    """The instruments' columns in the data's file are not among the series."""
    whole_number("--sign-horizon", options.sign_horizon, 0, MOST_HORIZON)
    columns = [word.rpartition("=")[2].strip() for word in options.instrument or ()]
    return Source(options, set_aside=() if options.instrument_file else columns, **how)


def keywords(options: argparse.Namespace, source: Source) -> dict[str, Any]:
    """For `Fit.irf`, checked before the fit."""
    series = source.design.series
    chosen: dict[str, Any] = {"sign_horizon": options.sign_horizon} if options.sign_horizon else {}
    if options.restrictions:
        if options.sign:
            raise SpecError("Give the signs by --sign or in --restrictions, but not both.")
        chosen = _from_table(options, source)
    if options.long_run and options.restrictions:
        raise SpecError('Leave --long-run out, and use the kind "long run" in --restrictions.')
    chosen |= {"long_run": True} if options.long_run else {}
    chosen |= {"generalised": True} if getattr(options, "generalised", False) else {}
    chosen |= {} if options.order is None else {"order": names(options.order, series)}
    chosen |= {"signs": _signs(options.sign)} if options.sign else {}
    chosen |= {"instruments": _instruments(options, source)} if options.instrument else {}
    if options.instrument_file and not options.instrument:
        warn_of_no_effect("--instrument-file", "there is no --instrument")
    for name, text in words.assignments(
        options.max_share, "max_share", "FIRST:LAST", series
    ).items():
        ends = [end.strip() for end in text.removesuffix(":cumulative").split(":")]
        if len(ends) > 2 or not all(end.isdecimal() for end in ends):
            raise SpecError(f"--max-share needs a horizon, or two as in 6:32, not {text!r}.")
        span, summed = (int(ends[0]), int(ends[-1])), text.endswith(":cumulative")
        chosen.setdefault("max_share", {})[name] = {"cumulative": span} if summed else span
    if inputs.reads_more(options) and not getattr(options, "scenario", None):
        source.reading.warn_of_idle()
    if not chosen.keys() - {"sign_horizon"} and (options.command == "responses" or options.shocks):
        order = [name for group in by_speed(source.panel.meanings) for name in group]
        chosen["order"] = sorted(order, key=lambda name: name not in source.design.foreign)
    with gathering():
        known = Assumptions(**chosen).scheme(source.design).names + list(source.design.exog)
    if options.shocks is not None:
        chosen["shocks"] = names(options.shocks, known)
        require_known(chosen["shocks"], known, "shock")
    return chosen


def _from_table(options: argparse.Namespace, source: Source) -> dict[str, Any]:
    def read(last: int) -> dict[str, Any]:
        return read_restrictions(options.restrictions, source.design.series, last, source.reading)

    table = read(options.sign_horizon)
    if options.sign_horizon and table == read(0):
        warn_of_no_effect("--sign-horizon", "no sign or bound in the table lacks its horizons")
    return table


def _signs(words: list[str]) -> dict[str, dict[str, int]]:
    signs: dict[str, dict[str, int]] = {}
    for word in words:
        shock, _, pattern = word.partition("=")
        for part in map(str.strip, pattern.split(",")):
            if (sign := {"+": 1, "-": -1, "0": 0}.get(part[:1])) is None:
                raise SpecError(f"--sign needs SHOCK=+A,-B, or 0C for no impact, not {word!r}.")
            if (earlier := signs.setdefault(shock, {}).setdefault(part[1:], sign)) != sign:
                both = "both signs" if earlier and sign else "a sign and a zero"
                raise SpecError(f"--sign gives {part[1:]} {both} for {shock}. Keep one.")
    return signs


def _instruments(options: argparse.Namespace, source: Source) -> dict[str, pd.Series]:
    columns = words.assignments(options.instrument, "instrument", "COLUMN", source.design.series)
    if options.instrument_file:
        table = read_file(options.instrument_file, source.reading.for_scenario()).frame
    elif source.table is None:
        raise SpecError("A saved fit holds no instrument. Name its file with --instrument-file.")
    else:
        table = source.table
    with naming(options.instrument_file or options.file):
        require_known(map(str.strip, columns.values()), list(table), "column", DataError)
    return {name: table[column.strip()] for name, column in columns.items()}
