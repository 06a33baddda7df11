"""From a model's name and settings, as text, to its specification; and back."""

import ast
import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any

from pmbvar.errors import SpecError, require_known
from pmbvar.model.bvar import BVAR
from pmbvar.model.catalogue import known_parts, models
from pmbvar.model.spec import Spec
from pmbvar.runtime.alerts import warn_of_no_effect
from pmbvar.settings.values import TYPES, Settings, arguments

ROLES = ("coefficients", "errors", "mean")


def fields_of(kind: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(kind)]


def read_settings(assignments: Iterable[str]) -> dict[str, str]:
    """From the words FIELD=VALUE."""
    texts: dict[str, str] = {}
    for assignment in assignments:
        _, equals, text = map(str.strip, assignment.partition("="))
        if not equals:
            raise SpecError(f"--set needs FIELD=VALUE, not {assignment!r}.")
        if texts.get(field := _field_of(assignment), text) != text:
            warn_of_no_effect(f"--set {field}={texts[field]}", f"{field} is given again")
        texts[field] = text
    return texts


def make_spec(name: str | None, assignments: list[str], usual: Spec) -> Spec:
    """The model `name`, or else the `usual` one, with settings FIELD=VALUE.

    The name is a model's, or "bvar", or that of some parts joined by +. Class names serve too.
    """
    settings = {field: _value(text) for field, text in read_settings(assignments).items()}
    if isinstance(foreign := settings.get("foreign"), str):
        settings["foreign"] = [word.strip() for word in foreign.split(",")]
    known = models()
    if name is not None and _spelt(name, known) not in known:
        return _of_parts(name, settings, known)
    kind = type(usual) if name is None else known[_spelt(name, known)]
    if wanted := [one for one in settings if one in fields_of(BVAR) and one not in fields_of(kind)]:
        raise SpecError(
            f"A ready-made model has no setting {wanted[0]!r}. Name its parts instead, as in "
            f"--model {_parts_of(kind())}. 'pmbvar models' lists them."
        )
    require_known(settings, fields_of(kind), "setting")
    return dataclasses.replace(usual, **settings) if name is None else kind(**settings)


def _field_of(assignment: str) -> str:
    return assignment.partition("=")[0].strip().replace("-", "_")


def has_setting(spec: Spec, assignment: str) -> bool:
    own = spec.engine.assembly.parts if isinstance(spec, BVAR) else ()
    known = [name for one in own for k in fields_of(one) for name in (k, f"{one.role}.{k}")]
    return _field_of(assignment) in (*fields_of(spec), *known)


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
    own = {field: settings.pop(field) for field in fields_of(BVAR) if field in settings}
    for role in ROLES:
        if isinstance(own.get(role), str):
            require_known([word := _spelt(own.pop(role), known)], known, "part")
            kinds[role] = known[word]
    parts = {role: kinds.get(role) or own.get(role, getattr(BVAR, role)) for role in ROLES}
    places = {
        f"{role}.{field}": (role, field)
        for role, part in parts.items()
        if dataclasses.is_dataclass(part)
        for field in fields_of(part)
    }
    given: dict[str, dict[str, Any]] = {role: {} for role in ROLES}
    for field, value in settings.items():
        found = [key for key in places if field in (key, places[key][1])]
        require_known(
            [] if found else [field],
            [*fields_of(BVAR), *(one for _, one in places.values())],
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


def spec_words(spec: Spec) -> tuple[str, dict[str, Any]]:
    """The name and the settings from which `make_spec` builds it. Those not plain are text."""
    names = {kind: name for name, kind in (*models().items(), *known_parts().items())}
    name, settings = names.get(type(spec), type(spec).__name__), _unusual(spec)
    if isinstance(spec, BVAR):
        parts = {role: getattr(spec, role) for role in ROLES}
        name = "+".join(names.get(type(one), type(one).__name__) for one in parts.values())
        settings = {field: value for field, value in settings.items() if field not in ROLES}
        settings |= {f"{role}.{k}": v for role in ROLES for k, v in _unusual(parts[role]).items()}

    def written(value: object) -> object:
        is_plain = isinstance(value, int | float) or (
            isinstance(value, str) and _value(value) == value
        )
        return value if is_plain else _literal(value)

    return name, {field: written(value) for field, value in settings.items()}


def _unusual(settings: Any) -> dict[str, Any]:
    """The fields that are not at their defaults."""
    usual = {
        one.name: one.default
        if one.default_factory is dataclasses.MISSING
        else one.default_factory()
        for one in dataclasses.fields(settings)
    }
    return {k: value for k in usual if (value := getattr(settings, k)) != usual[k]}


def _literal(value: object) -> str:
    if isinstance(value, Settings):
        given = (f"{name}={_literal(one)}" for name, one in arguments(value).items())
        return f"{type(value).__name__}({', '.join(given)})"
    if isinstance(value, Mapping):
        return f"{{{', '.join(f'{key!r}: {_literal(one)}' for key, one in value.items())}}}"
    if isinstance(value, tuple):
        return f"({', '.join(map(_literal, value))}{',' * (len(value) == 1)})"
    return repr(value)
