"""Start a simulation inside the sample, so that a scenario moves the values not yet released."""

from typing import NamedTuple, cast

import numpy as np

from pmbvar.data.design import Design
from pmbvar.results.draws.disturbances import Disturbances, Piece
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.gaussian_errors import Errors
from pmbvar.results.draws.var import VAR
from pmbvar.results.forecast.conditions import Conditions, from_earlier


class Start(NamedTuple):
    """What a simulation from the end of `design.data` needs."""

    design: Design
    var: VAR
    exog: np.ndarray
    given: Conditions


class _FromEarlier(NamedTuple):
    """The errors ahead begin with those of the last `rows` of the `fitted` periods."""

    disturbances: Disturbances
    fitted: int
    rows: int

    def ahead(self, piece: Piece, horizon: int, rng: np.random.Generator) -> Errors:
        past = self.disturbances.past(piece).since(self.fitted - self.rows)
        later = self.disturbances.ahead(piece, horizon - self.rows, rng)
        return past.followed_by(self.rows, later, horizon - self.rows)


def starting(fitted: Fitted, exog: np.ndarray, given: Conditions, rows: int) -> Start:
    """From so many `rows` before the end of the sample. The sds come in the data's units."""
    var = fitted.forecasting(exog)
    if given.sd[: given.released].any():
        usual = np.sqrt(np.median(var.disturbances.variance(-1), axis=0))
        scale = usual[[one.series for one in given.totals]]
        is_data = np.arange(len(scale)) < given.released
        given = given._replace(sd=given.sd * np.where(is_data, scale, 1))
    return _reopened(Start(fitted.design, var, exog, given), rows)


def _reopened(start: Start, rows: int) -> Start:
    """With the sample's last `rows` in the ragged end, so that their holes are drawn again."""
    if not rows:
        return start
    design, var, exog, given = start
    view = design.with_longer_end(rows)
    means = var.means._replace(missing=var.means.missing[:, : np.isnan(view.values).sum()])
    # A scenario asks nothing of the disturbances but `ahead`.
    errors = cast(Disturbances, _FromEarlier(var.disturbances, len(design.periods), rows))
    exog = np.vstack([design.exog.to_numpy()[-rows:], exog])
    return Start(view, VAR(means, errors, limits=var.limits), exog, from_earlier(given, view, rows))
