"""What a part of each kind says of itself. A part is frozen settings, and holds no data."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import MappingProxyType
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple, Protocol

import numpy as np
import xarray as xr

from pmbvar.data.design import Design
from pmbvar.errors import SpecError
from pmbvar.results.draws.disturbances import Disturbances, GaussianDisturbances
from pmbvar.results.draws.fitted import Fitted
from pmbvar.results.draws.run import Places
from pmbvar.results.draws.var import Means, OneStep
from pmbvar.results.fit import Fit
from pmbvar.sampling.block import Block, Draw, Rng, Variable
from pmbvar.sampling.chain import Chain
from pmbvar.sampling.options import Sampling
from pmbvar.sampling.setup import Setup
from pmbvar.settings.values import Settings

if TYPE_CHECKING:
    from pmbvar.graph.observations import Target

type Constants = dict[str, tuple[tuple[str, ...], Any]]  # each one's dimensions and values

_COSTLY = 2e6  # multiplications in one pass over all the lags
INDEPENDENT = "the draws are independent, with no chain to tune"


class Sampled(NamedTuple):
    """One of `Sampling.pieces`. The arrays are (chain, draw, ...)."""

    draws: Draw
    statistics: Mapping[str, np.ndarray] = MappingProxyType({})
    attributes: Mapping[str, Any] = MappingProxyType({})  # of the posterior
    chosen: "Coefficients | None" = None  # the part with any settings that the data chose
    exact: Means | None = None  # as in `Fitted`
    by_product: Any = None
    places: Places = Places()  # of any chains


class Gibbs(Protocol):
    def __call__(self, block: Callable[[Rng], Block] | None = None) -> Iterator[Sampled]:
        """Run the model's chains, with another block for the coefficients if one is given."""


class Part(Settings):
    """Every method has a default but those that a kind of part marks as abstract."""

    _namespace: ClassVar[str] = "parts."
    role: ClassVar[str]  # the argument of `BVAR` that it is for
    is_chain: ClassVar[bool] = False  # and so slow that a race refits it less often
    tune: ClassVar[int] = 100  # a model's defaults are the largest of its parts'
    chains: ClassVar[int] = 2
    pilot_rounds: ClassVar[int] = 30  # for the first fill of any holes; a model takes the least
    fit_type: ClassVar[type[Fit]] = Fit

    def idle(self) -> dict[str, str]:
        """The settings that the others leave without effect, and why."""
        return {}

    def require_sample(self, lags: int | None, exclude: tuple[str, ...]) -> None:
        """Refuse a model with these settings, if this part cannot have them."""

    def adapted(self, design: Design) -> Design:
        """The data as this part takes them, or an error if it cannot."""
        return design

    def variables(self, setup: Setup) -> dict[str, Variable]:
        """What it adds to the posterior. Those of its PyMC graph have the same names."""
        return {}

    def workspace(self, setup: Setup, sampling: Sampling) -> int:
        """A bound on the floats that it holds while sampling, beyond the draws."""
        return 0

    def constants(self, setup: Setup, posterior: xr.Dataset) -> Constants:
        """What it took from the data. `summary` shows those that are by series."""
        return {}

    def monitored(self, idata: xr.DataTree, setup: Setup) -> Draw:
        """Derived quantities (chain, draw) whose convergence is checked too."""
        return {}

    def remarks(self, idata: xr.DataTree, design: Design) -> list[str]:
        """What the summary should say of it."""
        return []


class Errors(Part, ABC):
    """The errors' distribution. Unless it goes `by_equation`, it scales a constant covariance."""

    role: ClassVar[str] = "errors"
    by_equation: ClassVar[bool] = False
    is_constant: ClassVar[bool] = False
    # Whether its likelihood has no correlation. The other equations would then bend a series' trend
    # or shadow to fit their common shocks, so those are kept to its own equation if they can be.
    is_independent: ClassVar[bool] = False

    @property
    def has_second_stage(self) -> bool:
        return False

    def pilot(self, design: Design) -> np.ndarray | None:
        """A rough scale (T,) for each period: a start, and weights for what a prior plugs in."""
        return None

    @abstractmethod
    def block(self, setup: Setup, rng: Rng) -> Block | None: ...

    @abstractmethod
    def pymc(self, setup: Setup, target: "Target") -> None:
        """Add its variables and the observations to the open model."""

    def collapsed_scale(self, setup: Setup) -> Any:
        """For a collapsed model: add its variables, and return the periods' scales if they vary."""
        if not self.is_constant:
            raise SpecError(
                "A collapsed model needs errors=parts.Constant() or parts.Pandemic(). Build the "
                "full one."
            )

    def between_rounds(self, setup: Setup, chains: Sequence[Chain], done: int) -> dict[str, Any]:
        """A look at all the chains, after `done` iterations. It gives the posterior attributes."""
        return {}

    def complete(self, idata: xr.DataTree, design: Design, rng: Rng | None, workers: int) -> None:
        """Add to the posterior what results need of it. Draws from the prior have no `rng`."""

    def disturbances(self, idata: xr.DataTree, design: Design) -> Disturbances:
        return GaussianDisturbances(idata)

    def monitored(self, idata: xr.DataTree, setup: Setup) -> Draw:
        """Each series' error variance in the last period."""
        variance = self.disturbances(idata, setup.sample).variance(-1)
        variance = variance.reshape(idata["posterior/intercept"].shape)
        return {
            f"covariance[{k}, {k}]": variance[..., i] for i, k in enumerate(setup.design.series)
        }


class Mean(Part):
    """The level that the series return to."""

    role: ClassVar[str] = "mean"
    is_plain: ClassVar[bool] = False
    moves: ClassVar[bool] = False

    def in_data_units(self, design: Design) -> "Mean":
        """The same part, for pieces of these data that do not remember their transformations."""
        return self

    def regression(self, design: Design) -> Design:
        """The one that the coefficients face."""
        return design

    def block(self, setup: Setup, rng: Rng) -> Block | None:
        return None

    def pymc(self, setup: Setup) -> None:
        """Add its variables to the open model."""

    def intercept(self, setup: Setup, values: Any) -> Any:
        """From a draw or a PyMC model; or None, where it is one of the coefficients."""
        return None


class Coefficients(Part, ABC):
    """A prior on the coefficients, and on the covariance unless the errors go by equation."""

    role: ClassVar[str] = "coefficients"
    by_equation: ClassVar[bool] = False  # whether it can do without a covariance of its own
    takes_foreign: ClassVar[bool] = False
    least_lags: ClassVar[int] = 1

    @property
    def keeps_own_lags_apart(self) -> bool:
        """Whether its block heeds `State.own_change`, where the errors go by equation."""
        return False

    def require_suited(self, errors: Errors, mean: Mean, foreign: bool) -> None:
        """Refuse the parts beside which it cannot be sampled correctly."""
        ours, theirs = (f"parts.{type(part).__name__}" for part in (self, errors))
        if errors.by_equation and not self.by_equation:
            raise SpecError(
                f"{ours} is drawn together with a constant covariance, and {theirs} needs a prior "
                "that is drawn equation by equation. The nearest that combine are this prior with "
                "errors=parts.CommonSV(), and those errors with coefficients=parts.Minnesota()."
            )
        if foreign and not self.takes_foreign:
            raise SpecError(
                f"{ours} cannot hold coefficients at zero, as foreign asks. The nearest prior that "
                "can is coefficients=parts.Subspace()."
            )

    def is_costly(self, design: Design) -> bool:
        """See `Setup.costly`."""
        return design.n_series**2 * design.lags * len(design.periods) > _COSTLY

    @abstractmethod
    def block(self, setup: Setup, rng: Rng) -> Block:
        """It gives the state its `rows`, and its `root` unless the errors go by equation."""

    @abstractmethod
    def pymc(self, setup: Setup) -> None:
        """Add the coefficients, and any `covariance`, to the open model."""

    def with_past_errors(self, target: "Target") -> "Target":
        """The target of the open PyMC model, with any moving average in its mean."""
        return target

    def blocks(self, setup: Setup, rng: Rng, errors: Errors) -> list[Block | None]:
        """Its own and the errors', which it may couple."""
        return [self.block(setup, rng), errors.block(setup, rng)]

    def sample(self, setup: Setup, sampling: Sampling, gibbs: Gibbs) -> Iterator[Sampled]:
        """A part that has a quicker route than `gibbs` takes it here."""
        return gibbs()

    def build_options(self, setup: Setup, errors: Errors, **given: Any) -> dict[str, Any]:
        """Check the keywords of `build`. `pymc` finds the result in `setup.options`."""
        if given:
            raise SpecError(f"build has no {next(iter(given))} for parts.{type(self).__name__}.")
        return {}

    def collapsed(self, setup: Setup, scale: Any) -> None:
        """In place of `pymc`, if the option `collapsed` is set. `scale` is None, or the errors'."""
        raise NotImplementedError

    def options_of(self, model: Any) -> dict[str, Any]:
        """Those that a full PyMC model was built with."""
        return {}

    def one_step(self, setup: Setup, fitted: Fitted) -> OneStep | None:
        """The next period's distribution in closed form, where the part was sampled alone."""
        return None

    def monitored(self, idata: xr.DataTree, setup: Setup) -> Draw:
        """Each series' first own lag."""
        coefs, names = idata["posterior/coefs"].to_numpy(), setup.design.series
        return {f"coefs[1, {name}, {name}]": coefs[:, :, 0, i, i] for i, name in enumerate(names)}
