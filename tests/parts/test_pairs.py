"""Every pair that is allowed has every verb, and the others are refused."""

import re

import numpy as np
import pytest
import xarray as xr

import pmbvar
from pmbvar import BVAR, Prior, SpecError, parts
from pmbvar.model.by_name import make_spec
from tests.conftest import QUIET, ROOT, flat
from tests.missing.reference import mixed, with_holes
from tests.parts.pairs import PAIRS, PARTS, REFUSED, TABLE

DATA = with_holes(mixed(rows=60))
DATA.iloc[-1, 1] = np.nan
SHORT = {"draws": 12, "tune": 12, "chains": 1, "cores": 1, **QUIET}
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


@pytest.mark.parametrize(("prior", "errors"), PAIRS)
def test_a_pair_has_every_verb(prior, errors, tmp_path):
    """Every other pair has a steady state and a foreign series too."""
    more = (list(PARTS).index(prior) + list(PARTS).index(errors)) % 2
    foreign = more and TABLE["foreign"][prior]
    settings = ["lags=2", "quarterly={'y0': 'growth'}", *["foreign=y2"] * bool(foreign)]
    settings += [f"start={DATA.index[-9]}"] * (errors == "pandemic")
    spec = make_spec(f"{prior}+{errors}" + "+steady-state" * more, settings, None)
    assert (type(spec.coefficients), type(spec.errors)) == (type(PARTS[prior]), type(PARTS[errors]))

    fit = spec.fit(DATA, **SHORT)
    fit.save(tmp_path / "fit.nc")
    loaded = pmbvar.load(tmp_path / "fit.nc")
    assert loaded.spec == fit.spec and str(loaded.summary()) == str(fit.summary())
    forecasts = [one.forecast(3, random_seed=0).draws for one in (fit, loaded)]
    xr.testing.assert_equal(*forecasts)
    assert np.isfinite(forecasts[0]).all() and fit.filled().notna().all(axis=None)
    scenario = fit.forecast(2, conditions={"y1": [None, None, 3.0]}, random_seed=0)
    np.testing.assert_allclose(scenario.draws.sel(series="y1")[..., -1], 3)

    responses = fit.irf(3).draws
    impact = responses.to_numpy()[:, :, 0]
    np.testing.assert_allclose(impact @ impact.mT, fit.covariance(), rtol=1e-5, atol=1e-7)
    if foreign:
        assert not flat(fit, "coefs")[:, :, 2, :2].any()
        assert not responses.sel(series="y2", shock=["y0", "y1"]).any()

    free = {one.name for one in spec.build(DATA).free_RVs}
    assert free <= set(fit.idata["posterior"].data_vars)

    options = {"start": str(DATA.index[-4]), "horizons": (1,), "refit_every": 4}
    scores = pmbvar.backtest({"it": spec}, DATA, **options, **SHORT).forecasts()
    assert len(scores) >= 6 and np.isfinite(scores["crps"]).all()


@pytest.mark.parametrize(("prior", "errors"), REFUSED)
def test_a_refusal_names_the_nearest_that_combine(prior, errors):
    with pytest.raises(SpecError, match="nearest") as caught:
        BVAR(coefficients=PARTS[prior], errors=PARTS[errors])
    offered = re.findall(r"(\w+)=parts\.(\w+)\(\)", str(caught.value))
    assert len(offered) == 2
    for role, name in offered:
        BVAR(
            **{"coefficients": PARTS[prior], "errors": PARTS[errors], role: getattr(parts, name)()}
        )


def test_the_manuals_table_is_the_codes():
    names = {key: f"`{type(part).__name__}`" for key, part in PARTS.items()} | {
        "foreign": "`foreign=`"
    }
    table = TABLE.map({True: "yes", False: "no"}.get).rename(index=names, columns=names)
    rows = [["", *table], ["---"] * (1 + table.shape[1]), *table.reset_index().to_numpy()]
    text = "\n".join(f"| {' | '.join(row)} |" for row in rows)
    assert text in (ROOT / "docs/parts.md").read_text(), text
    assert len(PAIRS) >= 32


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"errors": parts.StudentT}, "needs brackets"),
        ({"coefficients": pmbvar.Minnesota()}, "not the whole model"),
        ({"errors": parts.SteadyState()}, "errors must be a part"),
        ({"coefficients": parts.ReducedRank(), "foreign": ["a"]}, "cannot hold coefficients"),
        ({"mean": parts.SteadyState(), "intercept": False}, "intercept=True"),
        (
            {"coefficients": parts.Minnesota(single_unit_root=1), "errors": parts.SV()},
            "single_unit",
        ),
        (
            {"coefficients": parts.Minnesota(empirical_bayes=True), "errors": parts.StudentT()},
            "closed",
        ),
        ({"coefficients": parts.Asymmetric(moving_average=True), "errors": parts.CommonSV()}, "MA"),
        ({"coefficients": parts.Asymmetric(cross_lag=0)}, "cross_lag=0"),
        (
            {"coefficients": parts.Adaptive(independent=True), "errors": parts.Pandemic()},
            "marginal",
        ),
        ({"coefficients": parts.Subspace(focus=["a"]), "mean": parts.SteadyState()}, "focus"),
    ],
)
def test_settings_that_cannot_be_honoured_are_refused(settings, words):
    with pytest.raises(SpecError, match=words):
        BVAR(**settings)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: parts.StudentT(2), "above 2"),
        (lambda: parts.StudentT(Prior("Gamma", alpha=2, beta=0.1)), "above 2"),
        (lambda: parts.Pandemic(decay=1), "between 0 and 1"),
        (lambda: parts.SteadyState({"a": 2}), "a mean and an sd"),
        (lambda: parts.SteadyState({"a": (2, 0)}), "The sd"),
        (lambda: BVAR(1, foreign=["y9"]).fit(DATA[["y1", "y2"]]), "y9"),
        (lambda: BVAR(1, foreign=["y1", "y2"]).fit(DATA[["y1", "y2"]]), "every series"),
        (lambda: BVAR(1, mean=parts.SteadyState({"y9": (0, 1)})).fit(DATA[["y1"]]), "y9"),
        (lambda: BVAR(1, errors=parts.Pandemic("soon")).fit(DATA[["y1"]]), "soon"),
        (lambda: BVAR(1, errors=parts.StudentT()).optimize(DATA[["y1"]]), "no marginal likelihood"),
    ],
)
def test_bad_settings(make, words):
    with pytest.raises(SpecError, match=words):
        make()


SAME = {
    pmbvar.Minnesota: {},
    pmbvar.AsymmetricConjugate: {"coefficients": parts.Asymmetric()},
    pmbvar.Subspace: {"coefficients": parts.Subspace()},
    pmbvar.AdaptiveMinnesota: {"coefficients": parts.Adaptive()},
    pmbvar.ReducedRank: {"coefficients": parts.ReducedRank()},
    pmbvar.SparseFactorSV: {"coefficients": parts.Sparse(), "errors": parts.FactorSV()},
    pmbvar.MinnesotaSV: {
        "coefficients": parts.Asymmetric(
            own_lag=Prior("Gamma", alpha=1, beta=5),
            cross_lag=Prior("Gamma", alpha=0.5, beta=10),
            likeness=30,
            intercept_variance=10,
        ),
        "errors": parts.SV(),
    },
}


@pytest.mark.parametrize("preset", SAME)
def test_a_preset_is_its_parts(preset):
    data = mixed()[["y1", "y2"]]
    fits = (spec.fit(data, **SHORT) for spec in (preset(2), BVAR(2, **SAME[preset])))
    xr.testing.assert_equal(*(fit.idata for fit in fits))
