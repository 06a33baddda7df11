"""Tell a fit's draws about the rows after its sample: their volatilities, offsets and holes."""

from collections.abc import Sequence

import numpy as np

from pmbvar.data.design import Design
from pmbvar.data.sample import within
from pmbvar.results.draws.carrying import Later, carried_on, trimmed
from pmbvar.results.draws.var import VAR
from pmbvar.results.draws.vintage import Vintage


def with_volatilities(
    var: VAR, design: Design, exog: np.ndarray, exclude: Sequence[str], rng: np.random.Generator
) -> VAR:
    """The same forecast origin, with volatilities and offsets that know the rows released since.

    `exog` starts with those rows. Where a released value has a missing one among its lags, that lag
    is drawn given the released values.
    """
    released, exog = design.monthly(design.released), exog[: len(design.released)]
    excluded = np.r_[design.excluded, within(design.released.index, exclude if len(exog) else ())]
    later = Later(design, np.vstack([design.values, released]), exog, excluded)
    var = carried_on(var, later, rng)
    if not len(released) or not var.disturbances.learns:
        return var
    given, rows = var, np.tile(released, (len(var.means.coefs), 1, 1))
    if np.isnan(released[:-1]).any():
        given, rows = Vintage.of(design, exog).draw(var, rng)
    past = given.means.last_rows(design.values, design.lags)
    past = np.broadcast_to(past, (len(rows), *past.shape[-2:]))
    errors = var.means.residuals(np.concatenate([past, rows], axis=1), exog, len(later.values))
    errors[:, np.isnan(released) | excluded[len(design.data) :, None]] = np.nan
    var = var._replace(disturbances=var.disturbances.during(errors, rng))
    offsets = var.means.offsets
    if offsets and offsets.has_jumps_from(len(design.data)) and np.isnan(released).any():
        # What is not yet released has followed the wild values, so it may be wild too.
        var = trimmed(var, later, Vintage.of(design, exog).draw(var, rng)[1].mean(axis=0))
    return var


def with_released(
    var: VAR, design: Design, exog: np.ndarray, exclude: Sequence[str], rng: np.random.Generator
) -> VAR:
    """`with_volatilities`, and then with the sample's last holes drawn given those rows too."""
    var = with_volatilities(var, design, exog, exclude, rng)
    vintage = recent_holes(design, exog) if len(design.released) else None
    return vintage.draw(var, rng)[0] if vintage else var


def recent_holes(design: Design, exog: np.ndarray) -> Vintage | None:
    """For drawing again the sample's missing values that bear on a forecast, if any do."""
    holed = np.isnan(design.values[len(design.data) - design.lags :]).any()
    return Vintage.of(design, exog) if holed else None
