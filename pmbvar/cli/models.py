"""`pmbvar models`: list the models, the parts and their settings."""

import argparse
import inspect
import textwrap
from collections.abc import Callable
from contextlib import suppress

from pmbvar.briefing.modelling import default_model
from pmbvar.model.by_name import fields_of
from pmbvar.model.catalogue import known_parts, models
from pmbvar.model.combining import combinations


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    add("models", help="list the models, the parts and their settings").set_defaults(run=run)


def _describe(title: str, kind: type) -> None:
    print(title)
    about = (inspect.getdoc(kind) or title).splitlines()[0]
    for text in (about, f"Settings: {', '.join(fields_of(kind)) or 'none'}"):
        print(textwrap.fill(text, 96, initial_indent="    ", subsequent_indent="    "))


def run(options: argparse.Namespace) -> None:
    for name, model in models().items():
        _describe(name + " (default)" * (model is type(default_model())), model)
    print("\nParts join with +, as in --model subspace+student-t+steady-state.\n")
    usual = {}
    for name, kind in known_parts().items():
        _describe(f"{name} ({kind.role})", kind)
        with suppress(TypeError):  # another package's part may need an argument
            usual[name] = kind()
    print(
        f"\nThese combine:\n{combinations(usual).map({True: 'yes', False: 'no'}.get).to_string()}"
    )
