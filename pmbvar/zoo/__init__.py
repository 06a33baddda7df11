"""The models. Each module or package here exports one specification in its `__all__`."""

import importlib
import pkgutil
import re
from dataclasses import replace

import numpy as np

from pmbvar.data import calendar
from pmbvar.data.sample import within
from pmbvar.errors import DataError, SpecError, naming
from pmbvar.results import storage
from pmbvar.results.fit import Fit
from pmbvar.runtime.files import PathLike
from pmbvar.zoo.base.settings import decode
from pmbvar.zoo.base.spec import Spec


def models() -> dict[str, type[Spec]]:
    """Every specification, by its command-line name."""
    found = {}
    for entry in pkgutil.iter_modules(__path__):
        module = importlib.import_module(f"{__name__}.{entry.name}")
        for name in getattr(module, "__all__", ()):
            value = getattr(module, name)
            if isinstance(value, type) and issubclass(value, Spec):
                found[re.sub(r"(?<=[a-z])(?=[A-Z])", "-", name).lower()] = value
    return found


def load(path: PathLike) -> Fit:
    """Open a fit written by `Fit.save`."""
    saved = storage.read(path)
    models()
    with naming(path):
        try:
            spec = decode(saved.settings)
        except SpecError as error:
            raise DataError(str(error)) from None
        # What `exclude` leaves is not checked again, so that a stricter release opens the file.
        design = replace(spec, exclude=())._design(saved.data, saved.exog)
    # Up to version 0.2, a fiscal quarter in `exclude` was taken for a calendar one.
    excluded, rows = within(design.data.index, spec.exclude), slice(design.start, None)
    fitted = saved.idata["observed_data/time"].to_numpy()
    excluded[rows] = ~np.isin(calendar.to_coordinate(design.data.index[rows]), fitted)
    design = replace(
        design,
        excluded=excluded,
        released=saved.released,
        released_exog=saved.released_exog,
        memory=saved.memory,
    )
    return spec._fit_type(spec, design, saved.idata)
