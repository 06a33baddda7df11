"""`pmbvar models`, and turning a model's name and settings into a specification."""

import argparse
import ast
import dataclasses
import inspect
import textwrap
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

from pmbvar.briefing.modelling import default_model
from pmbvar.errors import SpecError, require_known
from pmbvar.model.bvar import BVAR
from pmbvar.model.catalogue import known_parts, models
from pmbvar.model.combining import combinations
from pmbvar.model.spec import Spec
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.settings.values import TYPES

ROLES = ("coefficients", "errors", "mean")


def register(add: Callable[..., argparse.ArgumentParser]) -> None:
    add("models", help="list the models, the parts and their settings").set_defaults(run=run)


def _fields(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def _describe(title: str, kind: type) -> None:
    print(title)
    about = (inspect.getdoc(kind) or title).splitlines()[0]
    for text in (about, f"Settings: {', '.join(_fields(kind)) or 'none'}"):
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


def make_spec(name: str | None, assignments: list[str], usual: Spec) -> Spec:
    """The model `name`, or else the `usual` one, with settings FIELD=VALUE.

    The name is a model's, or "bvar", or that of some parts joined by +. Class names serve too.
    """
    settings: dict[str, Any] = {}
    for assignment in assignments:
        _, equals, text = assignment.partition("=")
        if not equals:
            raise SpecError(f"--set needs FIELD=VALUE, not {assignment!r}.")
        field, value = _field_of(assignment), _value(text.strip())
        if field == "foreign" and isinstance(value, str):
            value = [word.strip() for word in value.split(",")]
        if settings.get(field, value) != value:
            warn_of_no_effect(f"--set {field}={settings[field]}", f"{field} is given again")
        settings[field] = value
    known = models()
    if name is not None and _spelt(name, known) not in known:
        return _of_parts(name, settings, known)
    kind = type(usual) if name is None else known[_spelt(name, known)]
    if wanted := [one for one in settings if one in _fields(BVAR) and one not in _fields(kind)]:
        raise SpecError(
            f"A ready-made model has no setting {wanted[0]!r}. Name its parts instead, as in "
            f"--model {_parts_of(kind())}. 'pmbvar models' lists them."
        )
    require_known(settings, _fields(kind), "setting")
    return dataclasses.replace(usual, **settings) if name is None else kind(**settings)


def _field_of(assignment: str) -> str:
    return assignment.partition("=")[0].strip().replace("-", "_")


def has_setting(spec: Spec, assignment: str) -> bool:
    own = spec.engine.assembly.parts if isinstance(spec, BVAR) else ()
    known = [name for one in own for k in _fields(one) for name in (k, f"{one.role}.{k}")]
    return _field_of(assignment) in (*_fields(spec), *known)


def _parts_of(spec: Spec) -> str:
    names = {kind: name for name, kind in known_parts().items()}
    return "+".join(names.get(type(one), "minnesota") for one in spec.engine.assembly.parts[:2])


def _spelt(name: str, known: Iterable[str]) -> str:
    plain = name.strip().lower().replace("_", "").replace("-", "")
    return next((key for key in known if key.replace("-", "") == plain), name)


def _of_parts(name: str, settings: dict[str, Any], others: Iterable[str]) -> BVAR:
    """A part's setting goes by its own name, or by its role too, as in errors.factors."""
    known, kinds = known_parts(), dict[str, Any]()
    for word in () if name.lower() == "bvar" else name.split("+"):
        choices = [*known, "bvar", *others] if "+" not in name else known
        require_known([word := _spelt(word, known)], choices, "part" if "+" in name else "model")
        if (role := known[word].role) in kinds or role in settings:
            raise SpecError(f"The model {name} is given its {role} twice. Keep one part for that.")
        kinds[role] = known[word]
    own = {field: settings.pop(field) for field in _fields(BVAR) if field in settings}
    for role in ROLES:
        if isinstance(own.get(role), str):
            require_known([word := _spelt(own.pop(role), known)], known, "part")
            kinds[role] = known[word]
    parts = {role: kinds.get(role) or own.get(role, getattr(BVAR, role)) for role in ROLES}
    places = {
        f"{role}.{field}": (role, field)
        for role, part in parts.items()
        if dataclasses.is_dataclass(part)
        for field in _fields(part)
    }
    given: dict[str, dict[str, Any]] = {role: {} for role in ROLES}
    for field, value in settings.items():
        found = [key for key in places if field in (key, places[key][1])]
        require_known(
            [] if found else [field],
            [*_fields(BVAR), *(one for _, one in places.values())],
            "setting",
        )
        if len(found) > 1:
            raise SpecError(f"Two parts have the setting {field}. Write {' or '.join(found)}.")
        given[places[found[0]][0]][places[found[0]][1]] = value
    for role, part in parts.items():
        if role in kinds or given[role]:
            own[role] = (
                part(**given[role]) if role in kinds else dataclasses.replace(part, **given[role])
            )
    return BVAR(**own)


def _value(text: str) -> Any:
    """A Python literal, a call such as Prior("Gamma", alpha=2, beta=1), or else the text."""
    words = {"true": True, "false": False, "none": None}
    if text.lower() in words:
        return words[text.lower()]
    try:
        return _evaluated(ast.parse(text, mode="eval").body)
    except SpecError:
        raise
    except (SyntaxError, ValueError, TypeError):
        return text


def _evaluated(node: ast.expr) -> Any:
    if not (isinstance(node, ast.Call) and isinstance(node.func, ast.Name)):
        return ast.literal_eval(node)
    positional = list(map(_evaluated, node.args))
    keywords = {str(keyword.arg): _evaluated(keyword.value) for keyword in node.keywords}
    kinds = TYPES | {kind.__name__: kind for kind in known_parts().values()}
    require_known([node.func.id], [name for name in kinds if "." not in name], "kind of setting")
    try:
        return kinds[node.func.id](*positional, **keywords)
    except TypeError as error:
        raise SpecError(f"The setting {ast.unparse(node)} is not valid: {error}.") from None
