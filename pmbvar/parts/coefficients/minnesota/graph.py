"""The Minnesota prior in a PyMC model."""

from collections.abc import Mapping

import numpy as np
import pytensor.tensor as pt

from pmbvar.graph.frame import Tensor
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.graph import natural_conjugate, natural_evidence
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.parts.coefficients.minnesota.posterior import dummy_observations
from pmbvar.sampling.setup import Setup

type Given = Mapping[str, Tensor]


def _prior_sd(scaled: Scaled, given: Given) -> Tensor:
    lag_sd = given["tightness"] * np.maximum(scaled.lag, 1) ** (-given["lag_decay"] / 2)
    return pt.where(scaled.lag > 0, lag_sd, pt.sqrt(given["intercept_variance"]))


def _dummies(scaled: Scaled, given: Given) -> tuple[tuple[Tensor, Tensor] | None, int]:
    """Those that are in use, at their weights; and how many rows they have."""
    used = {name: pair for name, pair in dummy_observations(scaled).items() if name in given}
    if not used:
        return None, 0
    x, y = (
        pt.concatenate([pair[at] / given[name] for name, pair in used.items()]) for at in (0, 1)
    )
    return (x, y), sum(len(y) for _, y in used.values())


def add_prior(setup: Setup, scaled: Scaled, given: Given) -> None:
    """Dummy observations are part of the prior: they update it as data would."""
    dof, sd = scaled.dof + _dummies(scaled, given)[1], _prior_sd(scaled, given)
    natural_conjugate(setup, scaled, sd, lambda part: _dummies(part, given)[0], dof, as_data=True)


def log_evidence(scaled: Scaled, rule: Rule, given: Given) -> Tensor:
    x, y, n = scaled.x, scaled.y - scaled.x @ scaled.prior_mean.T, len(scaled.series)
    (dummies, extra), sd, rows = _dummies(scaled, given), _prior_sd(scaled, given), scaled.rows
    if dummies is None:
        return natural_evidence(x * sd, y, rows, n, rule) + scaled.log_jacobian
    x, y = (pt.concatenate(pair) for pair in zip((x, y), dummies, strict=True))
    alone = natural_evidence(dummies[0] * sd, dummies[1], extra, n, rule)
    return natural_evidence(x * sd, y, rows + extra, n, rule) - alone + scaled.log_jacobian
