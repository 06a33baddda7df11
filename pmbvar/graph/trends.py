"""Random walks as `trend`, and the offsets that a PyMC model's VAR is measured from."""

from typing import TYPE_CHECKING

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from pmbvar.data.design import Design
from pmbvar.graph.frame import Tensor, sized
from pmbvar.graph.mapped import Law, mapped

if TYPE_CHECKING:
    from pmbvar.kernels.trends import TrendPrior


class _Walks(Law):
    """They run back from the last row, whose level has the prior. The parameter is their shocks."""

    def __init__(self, prior: "TrendPrior") -> None:
        self._shape, self.size = prior.centre.T.shape, prior.centre.size
        self._sloped, self._prior = prior.order == 2, prior
        self._mean = np.zeros(self._shape)
        self._mean[0], self._mean[1] = prior.centre[:, -1], -prior.slope * self._sloped

    def _sd(self, shock: Tensor) -> Tensor:
        prior, sd = self._prior, pt.broadcast_to(shock, self._shape)
        slope = np.where(self._sloped, prior.slope_precision, 1) ** -0.5
        return (
            sd[0].set(prior.precision[:, -1] ** -0.5)[1].set(pt.where(self._sloped, slope, shock))
        )

    def value(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        terms = self._mean + self._sd(given[0]) * coordinates.reshape(self._shape)
        steps = pt.where(self._sloped, terms[1:].cumsum(axis=0), terms[1:])
        return pt.specify_shape(
            pt.concatenate([terms[:1], steps]).cumsum(axis=0)[::-1], self._shape
        )

    def coordinates(self, value: Tensor, *given: Tensor) -> Tensor:
        steps = pt.diff(value[::-1], axis=0)
        bends = pt.where(self._sloped, pt.diff(steps, axis=0), steps[1:])
        terms = pt.concatenate([value[-1:], steps[:1], bends])
        return ((terms - self._mean) / self._sd(given[0])).ravel()

    def log_jacobian(self, coordinates: Tensor, *given: Tensor) -> Tensor:
        return pt.log(self._sd(given[0])).sum()


def add_trends(prior: "TrendPrior", measured: "TrendPrior", averages: np.ndarray | None) -> None:
    """What `measured` knows beyond `prior` is the Potential `trend_targets`."""
    from pmbvar.kernels.trends import LEAST_SHOCK

    scale = prior.shock_scale
    shock = pm.TruncatedNormal(
        "trend_shock", 0, scale, lower=LEAST_SHOCK * scale, **sized("series")
    )
    trend = mapped("trend", _Walks(prior), [shock], ("period", "series"))
    if averages is not None:
        constant = pt.constant(averages, name="average_line")
        pm.modelcontext(None).register_data_var(constant, ("period", "series"))
    if (measured.precision > prior.precision).any():
        after, before = (one.precision * (trend.T - one.centre) ** 2 for one in (measured, prior))
        pm.Potential("trend_targets", (before - after).sum() / 2)


def offsets(design: Design) -> tuple[Tensor, Tensor, Tensor] | None:
    """As `Offsets.rows`, for the open model and every row. It adds any `shadow_gap`."""
    model, (which, rows) = pm.modelcontext(None), design.resting
    if not ("trend" in model or len(rows) or design.trims):
        return None
    total = model["trend"] if "trend" in model else pt.zeros(design.values.shape)
    scales = np.array([design.limits[at].gap_scale for at in which])
    gaps = pm.HalfNormal("shadow_gap", scales, **sized("at_bound")) if len(rows) else None
    for at in np.unique(which).tolist():
        limit, own = design.limits[at], np.flatnonzero(which == at)
        effects = limit.to_modelled(limit.side * np.eye(len(design.data))[rows[own]])
        total = total[:, limit.series].inc(gaps[own] @ effects)  # type: ignore[index]
    others = model["average_line"] if "average_line" in model else pt.zeros(design.values.shape)
    own, others = total + design.excess, (others if design.own_offsets else total) + design.excess
    return own, others, own - design.jumps
