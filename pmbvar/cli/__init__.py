"""The `pmbvar` command."""

import argparse
import os
import sys
import warnings
from collections.abc import Sequence
from functools import cache, partial
from typing import NoReturn

from pmbvar._version import __version__
from pmbvar.cli import compare, forecast, models, responses
from pmbvar.errors import DataError, SpecError


class _Parser(argparse.ArgumentParser):
    """One-line errors, and no abbreviations, which a later option could make ambiguous."""

    def __init__(self, **options: object) -> None:
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]

    def error(self, message: str) -> NoReturn:
        raise SpecError(f"{message}. See '{self.prog} --help'.")


def _report(kind: str, message: object) -> None:
    print(f"pmbvar: {kind}: {' '.join(str(message).split())}", file=sys.stderr)


def main(arguments: Sequence[str] | None = None) -> int:
    parser = _Parser(prog="pmbvar", description="Large Bayesian vector autoregressions.")
    parser.add_argument("--version", action="version", version=f"pmbvar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in (forecast, responses, compare, models):
        command.register(commands.add_parser)
    try:
        with warnings.catch_warnings():
            once = cache(partial(_report, "warning"))
            warnings.showwarning = lambda message, *_, **__: once(str(message))
            options = parser.parse_args(arguments)
            options.run(options)
            sys.stdout.flush()
    except (DataError, SpecError) as error:
        _report("error", error)
        return 2
    except KeyboardInterrupt:
        _report("error", "interrupted")
        return 130
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    return 0
