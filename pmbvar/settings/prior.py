"""Priors on hyperparameters, named as PyMC names them."""

import math
import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import numpy as np
from scipy.special import betaln, gammaln, xlog1py, xlogy

from pmbvar.errors import SpecError, require_known
from pmbvar.settings.values import FrozenMap, Settings, number, positive


class Density(NamedTuple):
    lower: float
    upper: float
    log: Callable[[np.ndarray], np.ndarray]  # for a vector inside the support

    def near(self, value: float) -> float:
        """A start: that value, or one a little inside the support if it lies outside."""
        margin = min(self.upper - self.lower, max(abs(value), self.lower)) / 10
        return min(max(value, self.lower + margin), self.upper - margin)


@dataclass(frozen=True, init=False, repr=False)
class Prior(Settings):
    """Marks a hyperparameter as unknown: `Prior("Gamma", alpha=2, beta=1)`.

    `distribution` names a proper, continuous, univariate PyMC distribution, and the keywords are
    its parameters.
    """

    distribution: str
    parameters: FrozenMap[float]

    def __init__(self, distribution: str, **parameters: float) -> None:
        values = {key: number(f"{key} of a Prior", value) for key, value in parameters.items()}
        object.__setattr__(self, "distribution", str(distribution))
        object.__setattr__(self, "parameters", FrozenMap(values))
        density(self)

    def __repr__(self) -> str:
        arguments = "".join(f", {key}={value:.6g}" for key, value in self.parameters.items())
        return f"Prior({self.distribution!r}{arguments})"

    def _arguments(self) -> dict[str, Any]:
        return {"distribution": self.distribution, **self.parameters}


type Hyperparameter = float | Prior


def hyperparameter(name: str, value: object, allow_zero: bool = False) -> Hyperparameter:
    """Validate a positive hyperparameter."""
    if isinstance(value, Prior):
        if density(value).lower < 0:
            raise SpecError(
                f"{name} must be positive, but {value} allows negative values. "
                "Use a prior such as Gamma, LogNormal or HalfNormal."
            )
        return value
    if allow_zero and isinstance(value, int | float) and value == 0:
        return number(name, value)
    checked = positive(name, value, "a positive number or a pmbvar.Prior")
    if not 1e-50 <= checked <= 1e50:
        raise SpecError(f"{name} must lie between 1e-50 and 1e50, not {value!r}.")
    return checked


@cache
def density(prior: Prior) -> Density:
    """The prior's support and log density. The papers' own priors do not need PyMC loaded."""
    match prior.distribution, sorted(prior.parameters.items()):
        case "Gamma", [("alpha", a), ("beta", b)] if a > 0 and b > 0:
            return Density(
                0, math.inf, lambda x: xlogy(a - 1, x) - b * x + xlogy(a, b) - gammaln(a)
            )
        case "Beta", [("alpha", a), ("beta", b)] if a > 0 and b > 0:
            return Density(0, 1, lambda x: xlogy(a - 1, x) + xlog1py(b - 1, -x) - betaln(a, b))
        case "Uniform", [("lower", low), ("upper", high)]:
            if low >= high:
                raise SpecError(f"The lower limit of {prior} must be below its upper limit.")
            return Density(low, high, lambda x: np.full(x.shape, -math.log(high - low)))
    return density_from_pymc(prior)


def density_from_pymc(prior: Prior) -> Density:
    import pymc as pm
    import pytensor.tensor as pt
    from pymc.distributions import continuous
    from pymc.distributions.distribution import support_point
    from pymc.distributions.transforms import _default_transform

    proper = sorted(set(continuous.__all__) - {"Flat", "HalfFlat", "Interpolated"})
    require_known([prior.distribution], proper, "proper continuous PyMC distribution")
    point = pt.vector()
    try:
        variable = getattr(pm, prior.distribution).dist(**prior.parameters)
        # FAST_COMPILE interprets the graph, so nothing is compiled.
        function = pm.compile([point], pm.logp(variable, point), mode="FAST_COMPILE")
        with np.errstate(all="ignore"):
            valid = np.isfinite(function([support_point(variable).eval(mode="FAST_COMPILE")])[0])
    except (TypeError, ValueError) as error:
        raise SpecError(f"{prior} is not valid: {str(error).splitlines()[0]}") from None
    if not valid:
        raise SpecError(f"{prior} has parameters outside the distribution's range.")
    ends = np.array([-np.inf, np.inf])
    if (transform := _default_transform(variable.owner.op, variable)) is not None:
        with np.errstate(all="ignore"):
            limits = transform.backward(pt.constant([-800.0, 800.0]), *variable.owner.inputs)
            ends = np.sort(limits.eval(mode="FAST_COMPILE"))
    lock = threading.Lock()

    def log(values: np.ndarray) -> np.ndarray:
        with lock, np.errstate(all="ignore"):
            return np.array(function(values))

    return Density(float(ends[0]), float(ends[1]), log)


def gamma_with(mode: float, sd: float) -> Prior:
    rate = (mode + math.sqrt(mode**2 + 4 * sd**2)) / (2 * sd**2)
    return Prior("Gamma", alpha=1 + mode * rate, beta=rate)


TIGHTNESS_PRIOR = gamma_with(mode=0.2, sd=0.4)
