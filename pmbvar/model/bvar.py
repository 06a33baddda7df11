"""A VAR made of any parts that combine."""

from dataclasses import KW_ONLY, dataclass, replace
from typing import ClassVar, Self

from pmbvar import parts
from pmbvar.errors import SpecError
from pmbvar.model.assembly import Assembly
from pmbvar.model.evidence import WithEvidence
from pmbvar.parts.base import Coefficients, Errors, Mean
from pmbvar.settings.values import names

_MINNESOTA, _CONSTANT, _INTERCEPT = parts.Minnesota(), parts.Constant(), parts.Intercept()


def _part(name: str, value: object, kind: type, example: object) -> object:
    if isinstance(value, type) and issubclass(value, kind):
        raise SpecError(f"{name} needs brackets: write parts.{value.__name__}().")
    if not isinstance(value, kind):
        given = (
            f"the whole model pmbvar.{type(value).__name__}"
            if hasattr(value, "fit")
            else repr(value)
        )
        raise SpecError(
            f"{name} must be a part such as parts.{type(example).__name__}(), not {given}."
        )
    return value


@dataclass(frozen=True)
class BVAR(WithEvidence):
    """A Bayesian VAR made of parts: a prior on the coefficients, the errors, and the mean.

    Parts that cannot be sampled correctly together are refused here, with the nearest that can.
    The methods that use the marginal likelihood need a conjugate prior with the default errors
    and mean.

    Parameters
    ----------
    lags
        By default it chooses them as `MinnesotaSV` does.
    coefficients
        `parts.Minnesota`, `Asymmetric`, `Subspace`, `Adaptive`, `Sparse` or `ReducedRank`.
    errors
        `parts.Constant`, `StudentT`, `CommonSV`, `Pandemic`, `SV` or `FactorSV`.
    mean
        `parts.Intercept`, `SteadyState` or `Trend`.
    foreign
        Series whose equations take no lag of the others, as for a small open economy. They also
        come first in the default recursive order.

    Examples
    --------
    >>> from pmbvar import parts
    >>> pmbvar.BVAR(4, coefficients=parts.Subspace(), errors=parts.CommonSV(), foreign=["oil"])
    """

    lags: int | None = None  # type: ignore[assignment]
    _: KW_ONLY
    coefficients: Coefficients = _MINNESOTA
    errors: Errors = _CONSTANT
    mean: Mean = _INTERCEPT
    foreign: tuple[str, ...] = ()

    _chooses_lags: ClassVar[bool] = True

    def __post_init__(self) -> None:
        self._check("coefficients", _part, Coefficients, _MINNESOTA)
        self._check("errors", _part, Errors, parts.StudentT())
        self._check("mean", _part, Mean, parts.SteadyState())
        self._check("foreign", names)
        super().__post_init__()

    def _assembly(self) -> Assembly:
        return Assembly(self.coefficients, self.errors, self.mean, self.foreign)

    def _with_coefficients(self, part: Coefficients) -> Self:
        return replace(self, coefficients=part)

    def _with_mean(self, part: Mean) -> Self:
        return replace(self, mean=part)

    def _name(self) -> str:
        shown = self.coefficients, self.errors, *[self.mean] * (not self.mean.is_plain)
        return f"BVAR({', '.join(type(part).__name__ for part in shown)})"
