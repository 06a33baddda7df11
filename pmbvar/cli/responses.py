"""`pmbvar responses`: impulse responses and decompositions."""

import argparse
import textwrap
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import Any

from pmbvar.cli import fitting, identifying, outputs
from pmbvar.cli.response_table import MOST_SHOCKS, on_order, short_table, shown_series
from pmbvar.data import calendar
from pmbvar.data.sample import within
from pmbvar.data.spans import MOST_PERIODS
from pmbvar.data.transforms import MEMORY
from pmbvar.describing.headlines import by_speed
from pmbvar.describing.panel import Panel
from pmbvar.errors import SpecError, listing, require_known, whole_number
from pmbvar.model.presets import Minnesota
from pmbvar.model.spec import Spec
from pmbvar.results.structural.decomposition import Decomposition, partly_in_levels
from pmbvar.results.structural.shocks import Shocks
from pmbvar.results.structural.sizing import read_unit
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.runtime.threads import generator

_LAGS, _PANDEMIC = {"Y": 2, "M": 12}, "2020-03:2021-12"
_KINDS = ("irf", "fevd", "history", "shocks")
_ONLY_FOR = {"unit": _KINDS[:1], "show": _KINDS[:1], "cumulative": _KINDS[:2], "of": _KINDS[:3]}


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("responses", help="impulse responses, decompositions, or the shocks themselves")
    parser.set_defaults(run=run)
    fitting.add_options(parser)
    group = parser.add_argument_group("shocks")
    group.add_argument("--kind", choices=_KINDS, default="irf", help="(irf)")
    group.add_argument(
        "--shocks",
        metavar="A,B",
        help="the shocks to give (default: the policy rate's; in --output, all)",
    )
    group.add_argument("--of", metavar="A,B", help="the series that respond (default: all)")
    optional: dict[str, Any] = {"nargs": "?", "const": True, "default": False}
    group.add_argument("--unit", metavar="[A=]SIZE", help="this impact, or 1", **optional)
    group.add_argument("--cumulative", metavar="A,B", help="sum all, or these", **optional)
    group.add_argument("--show", choices=["levels"], help="undo transformations")
    group.add_argument("--period", help="the date of the covariance, if it changes")
    group.add_argument("--horizon", type=int, help="periods ahead (default: 20)")
    group = identifying.add_options(parser)
    group.add_argument("--generalised", action="store_true", help="generalised responses")
    outputs.add_options(parser)


def _settle_optional_values(options: argparse.Namespace) -> None:
    """In `responses --unit data.csv`, the word after the option is the file and not its value."""
    if isinstance(options.unit, str):
        name, _, text = options.unit.rpartition("=")
        with suppress(ValueError):
            options.unit = {name: float(text)} if name else float(text)
    for name in ("unit", "cumulative"):
        if options.file is None and not options.demo and isinstance(getattr(options, name), str):
            options.file = getattr(options, name)
            setattr(options, name, True)
    series, size = read_unit(options.unit)
    if options.restrictions and size and series is None:
        raise SpecError("With --restrictions, name the series to move, as in --unit RATE=0.25.")


def run(options: argparse.Namespace) -> None:
    _settle_optional_values(options)
    outputs.check_destinations(options)
    for name, kinds in _ONLY_FOR.items():
        if getattr(options, name) and options.kind not in kinds:
            raise SpecError(f"--{name} does not apply to --kind {options.kind}.")
    if options.kind in _KINDS[2:] and options.horizon is not None:
        warn_of_no_effect("--horizon", f"--kind {options.kind} covers the sample")
    given, least = 20 if options.horizon is None else options.horizon, int(options.kind == "fevd")
    horizon = whole_number("--horizon", given, least, MOST_PERIODS)
    usual, rng = partial(_usual_model, options), generator(options.seed)
    source = identifying.open_source(options, usual=usual, in_levels=_is_about_levels(options))
    chosen = identifying.keywords(options, source)
    chosen.update(period=options.period, random_seed=rng)
    for key, text in (("series", options.of), ("cumulative", options.cumulative)):
        if isinstance(text, str):
            chosen[key] = identifying.names(text, source.design.series)
            require_known(chosen[key], source.design.series, "series")
    chosen |= {"cumulative": True} if options.cumulative is True else {}
    if isinstance(options.unit, dict):
        require_known(options.unit, source.design.series, "series")
    if options.show:
        source.require_transformed()
        if options.cumulative:
            raise SpecError(
                "--show levels already sums the differenced series, so leave --cumulative out."
            )
    by_default = "order" in chosen and options.order is None
    assumed = [on_order(source.panel, source.design.foreign)] * by_default
    if options.kind == "irf" and options.shocks is None and options.output is None and assumed:
        chosen["shocks"] = _shown_shocks(options, source.panel, chosen["order"])
    fit = source.fit(rng)
    result: Decomposition | Shocks
    if options.kind == "irf":
        result, text = _responses(options, source, fit.irf(horizon, unit=options.unit, **chosen))
    elif options.kind == "fevd":
        result = fit.fevd(horizon, **chosen)
    else:
        dated = fit.shocks if options.kind == "shocks" else fit.historical_decomposition
        result = dated(**chosen)
    table = result.summary()
    if options.kind != "irf":
        text = table.to_string(
            float_format="{:.3g}".format, max_rows=60 if options.output else None
        )
    written = outputs.write(options, table, result.plot)
    if source.design.excluded.any():
        assumed.append(f"The estimation leaves out {listing(source.spec.exclude)}.")
    print(source.describe(fit), *(textwrap.fill(one, 100) for one in assumed), sep="\n")
    print(f"{repr(result)[1:-1]}\n\n{text}\n{written}", end="")


def _usual_model(options: argparse.Namespace, panel: Panel) -> Spec:
    """Its prior ignores the series' order. The pandemic would rule its one covariance."""
    index = panel.data.index
    kind = calendar.frequency(index)[0]
    spec = Minnesota(max(1, min(_LAGS.get(kind, 4), len(index) // 5)))
    if kind in "QM" and not (options.exclude or options.exog):
        inside = within(index, [_PANDEMIC])
        if 0 < inside.sum() < len(index) / 4:
            return replace(spec, exclude=(_PANDEMIC,))
    return spec


def _is_about_levels(options: argparse.Namespace) -> bool:
    """These speak of the series as the file has them, so we must not difference those."""
    restricting = "sign", "restrictions", "long_run", "max_share", "cumulative"
    return options.kind in ("fevd", "history") or any(getattr(options, k) for k in restricting)


def _shown_shocks(options: argparse.Namespace, panel: Panel, known: list[str]) -> list[str]:
    policy = [name for name in by_speed(panel.meanings)[1] if name in known]
    return known if options.shocks else policy or known[:MOST_SHOCKS]


def _responses(
    options: argparse.Namespace, source: fitting.Source, fitted: Decomposition
) -> tuple[Decomposition, str]:
    """For the files, and as a short table. What we differenced unasked is summed again."""
    panel, result = source.panel, fitted
    in_levels = not options.cumulative and bool(options.show or panel.data.attrs.get(MEMORY))
    shown = fitted.levels() if in_levels else fitted
    if in_levels:
        ours = [k for k in panel.converted if not panel.meanings[k].chained]
        result = shown if options.show else partly_in_levels(fitted, shown, ours)
    shocks, series = (fitted.draws[dim].to_numpy().tolist() for dim in ("shock", "series"))
    shocks = _shown_shocks(options, panel, shocks)
    series = series if options.of else shown_series(panel, series)
    size = "of one standard deviation" if options.unit is False else "of the size given"
    note = (
        f"The figures are medians, for shocks {size}. A star marks a 68% band that excludes zero. "
        "--output writes every shock, series and horizon, with the bands."
    )
    table = short_table(shown, panel, shocks, series, in_levels)
    return result, f"{table}\n\n{textwrap.fill(note, 100)}"
