"""Fixtures that shorten, count and stop the work of chains, and comparisons of their draws."""

import numpy as np
import pytest
import xarray as xr

from pmbvar.model import lengthening
from pmbvar.results.diagnostics.review import Review
from pmbvar.sampling import driver
from pmbvar.sampling.chain import Chain


@pytest.fixture
def short_legs(monkeypatch):
    monkeypatch.setattr(driver, "LEG", 10)
    monkeypatch.setattr(lengthening, "LEG", 10)


@pytest.fixture
def sweeps(monkeypatch):
    """Counts them, and raises `error` once there have been `most`."""

    class Counter:
        count, most, error = 0, np.inf, KeyboardInterrupt

    def advance(chain, right=Chain.advance):
        if Counter.count >= Counter.most:
            Counter.most = np.inf
            raise Counter.error
        Counter.count += 1
        right(chain)

    monkeypatch.setattr(Chain, "advance", advance)
    return Counter


@pytest.fixture
def settles_at(monkeypatch, short_legs):
    """Chains look at themselves after 20 iterations, and converge at the number that is set."""
    monkeypatch.setattr("pmbvar.model.engine.DRAWS", 20)

    def set_to(count):
        def unsettled(review):
            made = review.fitted.posterior.sizes["draw"] * review.fitted.run.thin
            return "R-hat is high." if made < count else None

        monkeypatch.setattr(Review, "unsettled", unsettled)

    return set_to


def assert_same_draws(one, other):
    for group in {*one.idata.children, *other.idata.children}:
        pair = one.idata[group].to_dataset(), other.idata[group].to_dataset()
        xr.testing.assert_allclose(*pair, rtol=1e-9, atol=1e-12)
    assert one.spec == other.spec


def length(fit):
    return fit.idata["posterior"].sizes["draw"]
