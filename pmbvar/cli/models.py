"""`pmbvar models`, and turning a model's name and settings into a specification."""

import argparse
import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Callable
from typing import Any

from pmbvar.briefing.modelling import default_model
from pmbvar.errors import SpecError, require_known
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.zoo import models
from pmbvar.zoo.base.settings import TYPES
from pmbvar.zoo.base.spec import Spec


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    add("models", help="list the models and their settings").set_defaults(run=run)


def run(options: argparse.Namespace) -> None:
    for name, model in models().items():
        print(name + " (default)" * (model is type(default_model())))
        about = (inspect.getdoc(model) or name).splitlines()[0]
        settings = f"Settings: {', '.join(field.name for field in dataclasses.fields(model))}"
        for text in (about, settings):
            print(textwrap.fill(text, 96, initial_indent="    ", subsequent_indent="    "))


def make_spec(name: str | None, assignments: list[str], usual: Spec) -> Spec:
    """The model `name` (or its class name), or else the `usual` one, with settings FIELD=VALUE."""
    kind = type(usual) if name is None else _named(name)
    settings: dict[str, Any] = {}
    for assignment in assignments:
        field, equals, text = assignment.partition("=")
        if not equals:
            raise SpecError(f"--set needs FIELD=VALUE, not {assignment!r}.")
        field, value = field.strip().replace("-", "_"), _value(text.strip())
        if settings.get(field, value) != value:
            warn_of_no_effect(f"--set {field}={settings[field]}", f"{field} is given again")
        settings[field] = value
    require_known(settings, [field.name for field in dataclasses.fields(kind)], "setting")
    return dataclasses.replace(usual, **settings) if name is None else kind(**settings)


def _named(name: str) -> type[Spec]:
    known, plain = models(), name.lower().replace("_", "").replace("-", "")
    name = next((key for key in known if key.replace("-", "") == plain), name)
    require_known([name], known, "model")
    return known[name]


def _value(text: str) -> Any:
    """A Python literal, a call such as Prior("Gamma", alpha=2, beta=1), or else the text."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    try:
        node = ast.parse(text, mode="eval").body
        if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
            return ast.literal_eval(node)
        positional = [ast.literal_eval(argument) for argument in node.args]
        keywords = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in node.keywords}
    except (SyntaxError, ValueError, TypeError):
        return text
    require_known([node.func.id], TYPES, "kind of setting")
    try:
        return TYPES[node.func.id](*positional, **keywords)
    except TypeError as error:
        raise SpecError(f"The setting {text} is not valid: {error}.") from None
