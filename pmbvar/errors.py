"""The errors that pmbvar raises on bad input, and checks on simple arguments."""

import difflib
import numbers
from collections.abc import Iterable, Iterator
from contextlib import contextmanager

import numpy as np


class DataError(ValueError):
    """The data, or a file, cannot be used. The message names the place and the remedy."""


class SpecError(ValueError):
    """A setting or an argument cannot be used. The message names the field and the remedy."""


class MissingFileError(DataError, FileNotFoundError):
    """A `DataError` that `except FileNotFoundError` catches too."""


class ConvergenceWarning(UserWarning):
    """The chains of a fit disagree, or are too short to judge."""


def whole_number(name: str, value: object, minimum: int = 1, maximum: int = 2**62) -> int:
    """Return `value` as an int, or raise a `SpecError` that names the argument."""
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or int(value) < minimum:
        raise SpecError(f"{name} must be a whole number of at least {minimum}, not {value!r}.")
    if int(value) > maximum:
        raise SpecError(f"{name} must be at most {maximum:,}, not {int(value):,}.")
    return int(value)


def flag(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise SpecError(f"{name} must be True or False, not {value!r}.")
    return bool(value)


@contextmanager
def naming(source: object, other: type[ValueError] = DataError) -> Iterator[None]:
    """Put the file's name in front of any `DataError`, or any `other` error."""
    try:
        yield
    except (DataError, other) as error:
        raise (other if isinstance(error, other) else DataError)(f"{source}: {error}") from None


def listing(items: Iterable[object], most: int = 8) -> str:
    """Join items for a message, cutting a long list short."""
    words = [str(item) for item in items]
    more = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + more


def require_known(
    names: Iterable[str], known: Iterable[str], what: str, error: type[ValueError] = SpecError
) -> None:
    """Raise `error` for the first name that is not known, suggesting a near miss."""
    choices = {name.lower(): name for name in known}
    exact = list(known)
    for name in names:
        if name not in exact:
            near = difflib.get_close_matches(str(name).lower(), choices, n=1)
            hint = f"Did you mean {choices[near[0]]!r}?" if near else f"Use: {listing(exact, 12)}."
            raise error(f"There is no {what} {name!r}. {hint}")
