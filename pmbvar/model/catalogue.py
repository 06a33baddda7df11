"""The models and the parts by name, with those that other packages offer; and saved fits."""

import re
from importlib.metadata import entry_points

import numpy as np

from pmbvar import parts
from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.sample import within
from pmbvar.errors import DataError, SpecError, naming
from pmbvar.model.presets import PRESETS
from pmbvar.model.spec import Spec
from pmbvar.parts.base import Part
from pmbvar.results import storage
from pmbvar.results.fit import Fit
from pmbvar.runtime.alerts import warn
from pmbvar.runtime.files import PathLike
from pmbvar.settings.values import decode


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
    saved = storage.read(path)
    models(), known_parts()  # so that those of other packages can be decoded
    with naming(path):
        try:
            spec = decode(saved.settings)
        except SpecError as error:
            raise DataError(str(error)) from None
    # The sample is not checked again, so that a stricter release opens the file.
    data, exog = saved.data, saved.data[[]] if saved.exog is None else saved.exog
    # Up to version 0.2, a fiscal quarter in `exclude` was taken for a calendar one.
    excluded, rows = within(data.index, spec.exclude), slice(spec.lags, None)
    fitted = saved.idata["observed_data/time"].to_numpy()
    excluded[rows] = ~np.isin(calendar.to_coordinate(data.index[rows]), fitted)
    later = saved.released, saved.released_exog, saved.memory
    design = Design(data, exog, spec.lags, spec.intercept, spec.lags, excluded, *later)
    design = design.with_structure(saved.holes)
    return spec.engine.restore(design, saved.idata)
