from pathlib import Path

import h5netcdf
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import pmbvar
from pmbvar import AsymmetricConjugate, DataError, Minnesota, Prior
from tests.conftest import QUIET, simulate

DATA = simulate().set_axis(["S&P 500", "a/b", "réel"], axis=1)


@pytest.fixture
def saved(tmp_path):
    Minnesota(1).fit(DATA, draws=500, **QUIET).save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_every_kind_of_setting_survives(tmp_path):
    spec = AsymmetricConjugate(
        1,
        own_lag=Prior("Beta", alpha=2, beta=3),
        cross_lag=0.1,
        own_mean={"a/b": 1},
        covariance_scale=DATA.cov(),
        moving_average={"réel": 0.3},
    )
    fit = spec.fit(DATA, draws=5, **QUIET)
    fit.save(tmp_path / "new" / "fit.nc")
    loaded = pmbvar.load(tmp_path / "new" / "fit.nc")
    assert loaded.spec == spec
    pd.testing.assert_frame_equal(loaded.data, DATA, check_names=False)
    loaded.save(tmp_path / "new" / "fit.nc")
    again = pmbvar.load(tmp_path / "new" / "fit.nc")
    xr.testing.assert_equal(*(f.forecast(2, random_seed=0).draws for f in (fit, again)))


@pytest.mark.parametrize("keep", [0, 0.01, 0.5, 0.999])
def test_truncated_file(saved, keep):
    content = saved.read_bytes()
    saved.write_bytes(content[: int(keep * len(content))])
    with pytest.raises(DataError, match="truncated"):
        pmbvar.load(saved)


def test_a_damaged_draw_is_detected(saved):
    content = saved.read_bytes()
    value = pmbvar.load(saved).idata["posterior/coefs"].to_numpy().flat[7].tobytes()
    saved.write_bytes(content.replace(value, bytes(8)))
    with pytest.raises(DataError, match="damaged"):
        pmbvar.load(saved)


@pytest.mark.filterwarnings("error")
def test_a_damaged_header_is_detected(saved):
    content = bytearray(saved.read_bytes())
    content[100] ^= 255
    saved.write_bytes(content)
    with pytest.raises(DataError, match="damaged"):
        pmbvar.load(saved)


def test_newer_and_foreign_files(saved):
    with h5netcdf.File(saved, "a") as file:
        file["pmbvar"].attrs["spec"] = '{"type": "Future", "arguments": {}}'
    with pytest.raises(DataError, match=r"Future is not known.*Upgrade"):
        pmbvar.load(saved)
    with h5netcdf.File(saved, "a") as file:
        file.attrs["pmbvar_format"] = 99
    with pytest.raises(DataError, match=r"version 99.*Upgrade"):
        pmbvar.load(saved)
    xr.Dataset({"a": 1.0}).to_netcdf(saved, engine="h5netcdf")
    with pytest.raises(DataError, match="not a saved pmbvar fit"):
        pmbvar.load(saved)


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    before, fit = saved.read_bytes(), pmbvar.load(saved)

    def fill_the_disk(self, file, **_):
        file.write(b"half")
        raise OSError(28, "")

    monkeypatch.setattr(xr.DataTree, "to_netcdf", fill_the_disk)
    with pytest.raises(DataError, match="No space left"):
        fit.save(saved)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]


@pytest.mark.parametrize("mode", [0o600, 0o640, 0o666])
def test_a_replaced_file_keeps_its_permissions(saved, mode):
    saved.chmod(mode)
    pmbvar.load(saved).save(saved)
    assert saved.stat().st_mode & 0o777 == mode


@pytest.mark.parametrize(
    "path", sorted(Path(__file__).with_name("saved").glob("v[12]*.nc")), ids=lambda p: p.stem
)
def test_files_of_released_formats_still_open(path):
    """Beside each file is the forecast that its writer gave. Never rewrite them."""
    fit, expected = pmbvar.load(path), pd.read_csv(path.with_suffix(".csv"), index_col=[0, 1])
    assert list(pmbvar.describe(fit).index) == list(fit.data)
    assert fit.spec.all_rows == ("holes" in path.stem)
    # That file's writer counted a row of the ragged end, and listed its data.
    ragged = "ragged" in path.stem
    forecast = fit.forecast(2 - ragged, exog={"oil": [1, 2]}, random_seed=0)
    expected = expected.drop([("y1", "1993Q4")] * ragged)
    np.testing.assert_allclose(forecast.summary(), expected, rtol=1e-9)


def test_a_file_of_format_3_still_has_its_description():
    path = Path(__file__).with_name("saved") / "v3-described.nc"
    fit, expected = pmbvar.load(path), pd.read_csv(path.with_suffix(".csv"), index_col=[0, 1])
    table = pmbvar.describe(fit)
    assert list(table["stored"]) == ["100 x log", "growth on the period, decimal"]
    assert table["seasonal"]["GDP"] and "a break of" in table["evidence"]["GDP"]
    np.testing.assert_allclose(fit.forecast(2, random_seed=0).levels().summary(), expected, 1e-9)
