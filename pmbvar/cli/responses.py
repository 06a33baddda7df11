"""`pmbvar responses`: impulse responses and decompositions."""

import argparse
from collections.abc import Callable
from typing import Any

from pmbvar.cli import fitting, outputs
from pmbvar.errors import SpecError, require_known
from pmbvar.runtime.threads import generator


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    parser = add("responses", help="impulse responses, and variance or historical decompositions")
    parser.set_defaults(run=run)
    fitting.add_options(parser)
    group = parser.add_argument_group("shocks")
    group.add_argument("--kind", choices=["irf", "fevd", "history"], default="irf", help="(irf)")
    group.add_argument("--shocks", metavar="A,B", help="the shocks to give (default: all)")
    group.add_argument("--of", metavar="A,B", help="the series that respond (default: all)")
    group.add_argument("--order", metavar="A,B", help="the first series of the recursive order")
    group.add_argument("--generalised", action="store_true", help="generalised responses")
    group.add_argument("--sign", action="append", metavar="SHOCK=+A,-B", help="sign restrictions")
    group.add_argument("--sign-horizon", type=int, default=0, metavar="N", help="(0: on impact)")
    group.add_argument("--unit", action="store_true", help="shocks of one unit, not one sd")
    group.add_argument("--cumulative", action="store_true", help="sum the responses")
    group.add_argument("--period", help="the date of the covariance, if it changes")
    group.add_argument("--horizon", type=int, default=20, help="periods ahead (default: 20)")
    outputs.add_options(parser)


def _signs(words: list[str]) -> dict[str, dict[str, int]]:
    signs = {}
    for word in words:
        shock, _, pattern = word.partition("=")
        parts = [part.strip() for part in pattern.split(",")]
        if not all(part.startswith(("+", "-")) for part in parts):
            raise SpecError(f"--sign needs SHOCK=+A,-B, not {word!r}.")
        signs[shock] = {part[1:]: int(f"{part[0]}1") for part in parts}
    return signs


def run(options: argparse.Namespace) -> None:
    outputs.check_destinations(options)
    if options.kind != "irf" and (options.unit or options.cumulative):
        raise SpecError("--unit and --cumulative apply to --kind irf alone.")
    source, rng = fitting.Source(options), generator(options.seed)
    lists = {"shocks": options.shocks, "series": options.of, "order": options.order}
    chosen: dict[str, Any] = {
        key: [text] if text in source.design.series else [name.strip() for name in text.split(",")]
        for key, text in lists.items()
        if text
    }
    require_known(
        [*chosen.get("series", []), *chosen.get("order", [])], source.design.series, "series"
    )
    chosen |= {"signs": _signs(options.sign)} if options.sign else {}
    chosen |= {name: getattr(options, name) for name in ("generalised", "sign_horizon", "period")}
    fit, chosen["random_seed"] = source.fit(rng), rng
    if options.kind == "irf":
        result = fit.irf(
            options.horizon, unit=options.unit, cumulative=options.cumulative, **chosen
        )
    elif options.kind == "fevd":
        result = fit.fevd(options.horizon, **chosen)
    else:
        result = fit.historical_decomposition(**chosen)
    table = result.summary()
    written = outputs.write(options, table, result.plot)
    print(f"{type(fit.spec).__name__}: {fit._describe()}\n{repr(result)[1:-1]}\n")
    print(table.to_string(float_format="{:.3g}".format, max_rows=60 if options.output else None))
    print(written, end="")
