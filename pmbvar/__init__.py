"""Large Bayesian vector autoregressions on PyMC."""

from pmbvar import datasets
from pmbvar._version import __version__
from pmbvar.data.fred import read_fred
from pmbvar.data.read import read_data
from pmbvar.errors import DataError, SpecError
from pmbvar.results.fit import Fit
from pmbvar.results.forecast import Forecast
from pmbvar.zoo import load
from pmbvar.zoo.asymmetric_conjugate import AsymmetricConjugate
from pmbvar.zoo.base.prior import Prior
from pmbvar.zoo.minnesota import Minnesota

__all__ = [
    "AsymmetricConjugate",
    "DataError",
    "Fit",
    "Forecast",
    "Minnesota",
    "Prior",
    "SpecError",
    "__version__",
    "datasets",
    "load",
    "read_data",
    "read_fred",
]
