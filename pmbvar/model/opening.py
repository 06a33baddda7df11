"""A fit from its file."""

import numpy as np

from pmbvar.data import calendar
from pmbvar.data.design import Design
from pmbvar.data.sample import within
from pmbvar.errors import DataError, SpecError, naming
from pmbvar.results import storage
from pmbvar.results.fit import Fit
from pmbvar.runtime.files import PathLike
from pmbvar.settings.values import decode


def opened(path: PathLike, last_draw: bool = False) -> Fit:
    """The modules that define its model must have been imported."""
    saved = storage.read(path, last_draw)
    with naming(path):
        try:
            spec = decode(saved.settings)
            run = saved.run and saved.run._replace(spec=decode(saved.run.spec))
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
    return spec.engine.restore(design, saved.idata, run)
