"""How large the shocks of an impulse response are."""

import math
import numbers
from collections.abc import Mapping

import numpy as np

from pmbvar.data.design import Design
from pmbvar.errors import SpecError, require_known
from pmbvar.identification.scheme import Rotations, Scheme
from pmbvar.runtime.alerts import warn

type Unit = bool | float | Mapping[str, float]

_MIXED = 0.02  # of the draws


def read_unit(unit: object) -> tuple[str | None, float | None]:
    """The series that `unit` names, and the number that it gives; None for either that it lacks."""
    if isinstance(unit, bool | np.bool_):
        return None, None
    name, size = None, unit
    if isinstance(unit, Mapping) and len(unit) == 1:
        [(name, size)] = unit.items()
    if isinstance(size, bool) or not (
        isinstance(size, numbers.Real) and size and math.isfinite(size)
    ):
        raise SpecError(
            "unit must be True, False, a number other than 0, or one series with such a number, as "
            f'in {{"rate": 0.25}}; not {unit!r}.'
        )
    return name, float(size)


class Sizing:
    """For the chosen `shocks`, among a scheme's and then the exogenous regressors."""

    def __init__(self, unit: Unit, design: Design, scheme: Scheme, shocks: list[str]) -> None:
        named, self._size = read_unit(unit)
        self._design, self._shocks, names = design, shocks, scheme.names + list(design.exog)
        self._at = [names.index(name) for name in shocks]
        self._exog_size = self._size or (1.0 if unit else design.exog_sd)
        # By the shock's place among those chosen: the series whose impact is set.
        self._anchors: dict[int, int] = {}
        if named is not None:
            require_known([named], design.series, "series for unit named")
            self._anchors = dict.fromkeys(range(len(shocks)), design.series.index(named))
        for place, j in enumerate(self._at) if unit and named is None else ():
            if j < len(scheme.names):
                if (anchor := scheme.anchors[j]) is None:
                    raise SpecError(
                        f"unit needs a series to size {names[j]!r} by. Name one, as in "
                        f'unit={{"{design.series[-1]}": 0.25}}.'
                    )
                self._anchors[place] = anchor
        self._named = named
        self._rises: list[np.ndarray] = []

    def impacts(self, found: Rotations, exog_coefs: np.ndarray) -> np.ndarray:
        """(s, n, shocks), for the first period of `found`."""
        both = found.impact[:, 0], exog_coefs * self._exog_size
        impact = np.concatenate(both, axis=2)[..., self._at]
        places, series = list(self._anchors), list(self._anchors.values())
        own = impact[:, series, places]
        if self._named is not None:
            self._require_impact(impact[found.kept], self._named)
        self._rises.append(own[found.kept] > 0)
        impact[..., places] /= (own / self._size if self._size else np.abs(own))[:, None]
        return impact

    def _require_impact(self, impact: np.ndarray, name: str) -> None:
        sizes = np.abs(impact) / self._design.ar_scale[:, None]
        none = (sizes[:, self._design.series.index(name)] <= 1e-12 * sizes.max(axis=1)).any(axis=0)
        if none.any():
            raise SpecError(
                f"{self._shocks[none.argmax()]!r} has no impact on {name!r}, so unit cannot size "
                "it by that series. Name another, or leave it out of shocks."
            )

    def warn_of_mixtures(self) -> None:
        rises = np.concatenate(self._rises).mean(axis=0)
        for (place, j), share in zip(self._anchors.items(), rises, strict=True):
            if _MIXED < share < 1 - _MIXED:
                warn(
                    f"{self._shocks[place]!r} raises {self._design.series[j]!r} on impact in "
                    f"{share:.0%} of the draws and lowers it in the rest, so unit mixes shocks of "
                    "both signs and of extreme sizes. Size it by a series whose sign is settled."
                )
                return
