"""A constant in each equation."""

from dataclasses import dataclass
from typing import ClassVar

from pmbvar.parts.base import Mean


@dataclass(frozen=True)
class Intercept(Mean):
    """A constant in each equation, whose prior is that of the coefficients' part."""

    is_plain: ClassVar[bool] = True
