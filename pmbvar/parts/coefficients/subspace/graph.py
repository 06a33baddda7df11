"""The subspace prior in a PyMC model. Unknown tightness and weight are continuous here."""

from collections.abc import Callable, Mapping

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.graph.frame import Tensor, hyperparameters, solve_lower
from pmbvar.parts.coefficients.conjugate.evidence import Rule
from pmbvar.parts.coefficients.conjugate.graph import (
    natural_conjugate,
    natural_evidence,
    penalised_regression,
    recursive_conjugate,
)
from pmbvar.parts.coefficients.conjugate.scaled import Scaled
from pmbvar.parts.coefficients.subspace.posterior import NAMES, SubspacePrior
from pmbvar.sampling.setup import Setup
from pmbvar.settings.prior import Prior

type Given = Mapping[str, Tensor]


def add_hyperparameters(prior: SubspacePrior) -> dict[str, Tensor]:
    given, factors = (
        hyperparameters({k: prior.settings[k] for k in NAMES[:2]}),
        prior.settings["factors"],
    )
    unknown = isinstance(factors, Prior)
    return given | {"factors": pm.DiscreteUniform("factors", 1, prior.most) if unknown else factors}


def _prior_sd(scaled: Scaled, prior: SubspacePrior, given: Given) -> Tensor:
    return prior.unit_sd * pt.where(scaled.lag > 0, given["tightness"], 1.0)


def _dummies(scaled: Scaled, prior: SubspacePrior, given: Given) -> tuple[Tensor, Tensor]:
    used = pt.lt(np.arange(prior.components.shape[1]), given["factors"])[:, None]
    dummy = prior.centred - prior.components @ (used * (prior.components.T @ prior.centred))
    dummy = dummy * pt.sqrt(given["weight"] / (1 - given["weight"]))
    return dummy, -dummy @ scaled.prior_mean.T


def _moments(scaled: Scaled, prior: SubspacePrior, given: Given) -> tuple[Tensor, Tensor, Tensor]:
    """The coefficients' prior mean (n, k), their base sds, and the tilt that the dummies add."""
    sd, (x, y) = _prior_sd(scaled, prior, given), _dummies(scaled, prior, given)
    tilt, shift, _ = penalised_regression(x * sd, y)
    return scaled.prior_mean + shift.T * sd, sd, tilt


def add_prior(setup: Setup, scaled: Scaled, prior_of: Callable[[Scaled], SubspacePrior]) -> None:
    given = add_hyperparameters(prior := prior_of(scaled))
    sd, dof = _prior_sd(scaled, prior, given), scaled.dof
    natural_conjugate(
        setup, scaled, sd, lambda one: _dummies(one, prior_of(one), given), dof, False
    )


def add_recursive_prior(setup: Setup, scaled: Scaled, prior: SubspacePrior) -> None:
    n, means, sds, tilts = len(scaled.series), [], [], []
    for i in range(n):
        given = {name: np.broadcast_to(prior.settings[name], n)[i] for name in NAMES}
        mean, sd, tilt = (one.eval(mode="FAST_COMPILE") for one in _moments(scaled, prior, given))
        means.append(mean[i])
        sds.append(sd)
        tilts.append((slice(i, i + 1), pt.as_tensor(tilt)))
    recursive_conjugate(setup, scaled, np.array(means), np.array(sds), n + 2, 1.0, tilts)


def log_evidence(
    scaled: Scaled, prior: SubspacePrior, rule: Rule, given: Given, focus: list[int]
) -> Tensor:
    mean, sd, tilt = _moments(scaled, prior, given)
    chosen = focus if focus and rule == "marginal" else list(range(len(scaled.series)))
    x, y = solve_lower(tilt, (scaled.x * sd).T).T, (scaled.y - scaled.x @ mean.T)[:, chosen]
    units = (
        scaled.rows * np.log(scaled.y_chol[chosen, chosen]).sum() + len(chosen) * scaled.log_scale
    )
    return natural_evidence(x, y, scaled.rows, len(chosen), rule) - units
