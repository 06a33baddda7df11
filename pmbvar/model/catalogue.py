"""The models and the parts by name, with those that other packages offer; and saved fits."""

import re
from importlib.metadata import entry_points

from pmbvar import parts
from pmbvar.model.opening import opened
from pmbvar.model.presets import PRESETS
from pmbvar.model.spec import Spec
from pmbvar.parts.base import Part
from pmbvar.results.fit import Fit
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import PathLike


def _catalogue[T](ours: list[type[T]], what: str, base: type[T]) -> dict[str, type[T]]:
    found = {re.sub(r"(?<=[a-z])(?=[A-Z])", "-", kind.__name__).lower(): kind for kind in ours}
    for offered in entry_points(group=f"pmbvar.{what}s"):
        try:
            value = offered.load()
        except Exception as error:  # another package's fault must not stop ours
            warn(f"The {what} {offered.name!r} is left out, because it fails to load: {error}.")
            continue
        if offered.name in found or not (isinstance(value, type) and issubclass(value, base)):
            warn(
                f"The {what} {offered.name!r} is left out. It must be a {base.__name__} with a new "
                "name."
            )
        else:
            found[offered.name] = value
    return found


def models() -> dict[str, type[Spec]]:
    """Every ready-made model, by its name on the command line."""
    return _catalogue(list(PRESETS), "model", Spec)


def known_parts() -> dict[str, type[Part]]:
    """Every part, by its name on the command line."""
    return _catalogue(list(parts.BUILT_IN), "part", Part)


def load(path: PathLike) -> Fit:
    """Open a fit written by `Fit.save`."""
    models(), known_parts()  # so that those of other packages can be decoded
    return opened(path)
