"""The `pmbvar` command."""

import argparse
import gc
import io
import os
import re
import sys
import warnings
from collections.abc import Sequence
from contextlib import suppress
from functools import cache, partial
from typing import Any, NoReturn, TextIO

from pmbvar._version import __version__
from pmbvar.cli import compare, describe, example, forecast, models, nowcast, outlook, responses
from pmbvar.errors import DataError, SpecError
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.runtime.threads import stopping_at_interrupt
from pmbvar.runtime.writing import going_on_past_locks

_READING_OPTION = re.compile(r"(?<= )(?:sheet|encoding|decimal|header|frequency|missing|epoch)=")
_SEVERAL_CODES = re.compile(r"missing=\[([^]]*)\]")


class _Once(argparse.Action):
    """Keeps an option's last value, and says so if that replaces another."""

    def __call__(self, parser: Any, options: Any, value: Any, name: str | None = None) -> None:
        given = vars(options).setdefault("_given", {})
        if name and given.setdefault(self.dest, value) != value:
            warn_of_no_effect(f"{name} {given[self.dest]}", f"{name} is given again")
        setattr(options, self.dest, value)


class _Parser(argparse.ArgumentParser):
    """One-line errors, and no abbreviations, which a later option could make ambiguous."""

    def __init__(self, **options: object) -> None:
        super().__init__(allow_abbrev=False, **options)  # type: ignore[arg-type]
        self.register("action", None, _Once)

    def error(self, message: str) -> NoReturn:
        raise SpecError(f"{message}. See '{self.prog} --help'.")

    def _print_message(self, message: str, file: Any = None) -> None:
        print(message, end="", file=file, flush=True)  # argparse's own hides a failure


def _report(kind: str, message: object) -> None:
    def one_by_one(codes: re.Match[str]) -> str:
        return " ".join(f"missing={code}" for code in (codes[1] or "none").split(", "))

    line = _SEVERAL_CODES.sub(one_by_one, " ".join(str(message).split()))
    line = _READING_OPTION.sub(r"--\g<0>", line)
    try:
        print(f"pmbvar: {kind}: {line}", file=sys.stderr)
    except OSError:
        _discard(sys.stderr)


def _discard(stream: TextIO) -> None:
    """Or else Python would try to write what is left in it again, as it exits."""
    with suppress(OSError, ValueError):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def main(arguments: Sequence[str] | None = None) -> int:
    if arguments is None:  # this is the whole process, so what it has imported is never garbage
        gc.freeze()
    parser = _Parser(prog="pmbvar", description="Large Bayesian vector autoregressions.")
    parser.add_argument("--version", action="version", version=f"pmbvar {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)
    for command in (outlook, example, describe, forecast, nowcast, responses, compare, models):
        command.register(commands.add_parser)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # the terminal may lack a name's letters
            stream.reconfigure(errors="backslashreplace")
    try:
        with warnings.catch_warnings(), stopping_at_interrupt(), going_on_past_locks():
            once = cache(partial(_report, "warning"))
            warnings.showwarning = lambda message, *_, **__: once(str(message))
            options = parser.parse_args(arguments)
            options.words = list(sys.argv[1:] if arguments is None else arguments)
            options.run(options)
            print(end="", flush=True)
    except (DataError, SpecError) as error:
        _report("error", error)
        return 2
    except MemoryError:
        _report("error", "There is not enough memory. Use fewer draws, series or periods.")
        return 2
    except KeyboardInterrupt:
        _report("error", "The run was interrupted.")
        return 130
    except BrokenPipeError:
        _discard(sys.stdout)
    except OSError as error:
        _discard(sys.stdout)
        _report(
            "error",
            f"The system cannot write {error.filename or 'the output'}: {error.strerror or error}.",
        )
        return 2
    return 0
