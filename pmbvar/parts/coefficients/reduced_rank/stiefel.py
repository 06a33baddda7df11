"""Orthonormal matrices for a PyMC model of your own. PyMC loads only when these are called."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from pmbvar.errors import whole_number

if TYPE_CHECKING:
    import pymc as pm


def Stiefel(name: str, rows: int, columns: int, **options: Any) -> Any:
    """Add a matrix with orthonormal columns, uniformly distributed, to the open PyMC model.

    NUTS can sample it, as can `Givens`. `options`, such as `dims`, go to PyMC.
    """
    from pmbvar.graph.stiefel import stiefel

    return stiefel(name, rows, columns, **options)


def Givens(vars: Sequence[Any], *, rotations: int = 12, model: "pm.Model | None" = None) -> Any:
    """A step method for `Stiefel` variables. It needs no gradient and no tuning.

    Each iteration slice-samples the angles of `rotations` Givens rotations of each matrix.
    """
    import pymc as pm

    from pmbvar.graph.stiefel import GivensStep

    variables = list(vars) if isinstance(vars, list | tuple) else [vars]
    return GivensStep(variables, whole_number("rotations", rotations), model=pm.modelcontext(model))
